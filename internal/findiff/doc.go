// Package findiff is the mesh of three and four dimensions: finite differences on the cells that hold mass.
//
// The equation is taken in conservative form, ∂ₜp = −Σ∂ᵢ(fᵢp) + Σ∂ᵢ∂ⱼ(Dᵢⱼp), in the chart of the space, with central
// differences of order 12 and classical Runge-Kutta steps in float32. A little hyperviscosity damps the shortest
// waves where the noise does not. Only the blocks of cells that hold mass, and their neighbours, are stepped.
// Beyond a wall the equation is mirrored, and the kink that this leaves is corrected.
//
// The horizon is cut into windows. Each has its own spacing, chosen from the twelfth differences of the law, and is
// short enough for √p to be a polynomial of the time. Package squared stores it. A law that has settled is repeated,
// and a stationary law is where a run comes to stand still. The whole solution is repeated at finer tolerances until two agree.
package findiff
