// Package fem solves a problem with any of the generator's terms, in up to three continuous dimensions, on one mesh for all times.
// The generator becomes one matrix. Values come from that matrix, laws from its transpose, and spectra from its eigenvalues.
//
// # Method
//
//   - Space: Galerkin's method on tensor products of B-splines, of degree 7, 5 or 3 in one, two or three dimensions. A regime is one
//     more axis. A knot is repeated where a formula has a corner along an axis, or paths are reset to a point.
//   - A curved edge: cut cells get quadratures of their own (package region). An edge that reflects needs no term. One that
//     absorbs has Nitsche's terms, which also give the flux through it. A penalty on the jumps of the highest derivative ties slivers
//     to their neighbours (Burman, 2010), and damps ripples where the drift outweighs the noise.
//   - Jumps, killing and exits all take paths from quadrature points, and either end them or set them down elsewhere. A draw is
//     integrated in panels that follow the cells that it lands in.
//   - Solves: banded factors without subtraction in the pivots, so a rate of 1e-12 keeps its digits. Jumps that reach beyond the
//     band are left to GMRES.
//   - Time: an implicit Runge-Kutta method of order 4. Walls that move carry the mesh with them.
//   - A mean field: is a few moments of the law, a kernel by its cross approximation. Anderson's method makes them agree with the
//     law at each stage, or at steady state.
//   - The box: is where some trial paths go, and grows while its open sides matter. With no horizon those sides absorb unless the
//     drift holds paths away from them, since a value is the least solution of its equation.
//   - Refinement: by the jumps of the highest derivative. Outside the starts that are wanted, a value's are weighted by those of
//     the time that paths spend there. The solve is repeated at finer tolerances until two agree.
package fem
