// Package tensor solves the Fokker-Planck equation in many dimensions as a tensor train: a product of
// matrices, each of which depends on one coordinate through a polynomial or a Fourier series.
//
// Each coordinate has its own basis, so walls and circles are as easy as they are in one dimension. The cost
// grows with the rank, which measures how much the coordinates on one side of a bond tell of those on the
// other. The box, the nodes, the windows of time and the ranks follow the law to a tolerance, and the whole
// solution is repeated at finer tolerances until two agree.
//
//   - Walls: The equation is in weak form, so no mass passes a reflecting wall. The basis vanishes at an absorbing
//     one.
//   - Edges that paths reach: Where the noise vanishes like a square root, the density is a power of the distance. The
//     axis then has that power as a Jacobi weight.
//   - Coefficients: A cross approximation samples the formulas, so any drift and noise will do.
//   - Time: The horizon is cut into windows. Each is one linear system, whose first index is the time, solved by
//     alternating minimal energy (Dolgov and Savostyanov, 2014).
//   - Stationary laws: Ever longer implicit steps, until the law stands still.
//   - Draws: Rosenblatt's map. They have the right law at each time, and do not follow velocity.
package tensor
