// Package fit finds the params of a problem that make some data most likely, with their uncertainty.
//
// # Likelihoods
//
// The rows are divided into blocks that share a solve. Each block has a level, which sets all of its discretisation,
// and is raised until the log-likelihood stands still. Within a level the mesh follows the law: an element whose last
// modes are large is split, and an open side that the law reaches moves out. Otherwise the mesh is kept while the
// params stay near, so that the likelihood is smooth in them. A point start is the functional that interpolates
// there, so nothing stands in for it.
//
//   - Exits: one forward solve for each condition, on times that double every few steps. log f + a/t + 3/2 log t, where
//     a is the action of the straight way to the wall, is interpolated between them and extended linearly before them.
//     That keeps early densities right in relative terms, and is exact for a constant drift. Independent coordinates are
//     solved apart, and those that never move are integrated out by Gauss rules.
//   - Series and snapshots: the rows are grouped by the octave of their time step and by place, and each group has a
//     small mesh that is scaled to its step. In one dimension one matrix exponential serves all starts.
//   - Noisy views: the filter's density is carried on one mesh, and multiplied by each row's likelihood on a finer one.
//   - A linear problem, in x or log x, with normal observations: Kalman's filter, in any dimension.
//   - Jumps and killing on a line: a full matrix joins the generator, from a Gauss rule over the draw at each node.
//   - Any other term of the generator: package solve, asked anew at each point. It is far slower.
//
// Time is crossed by squaring a dense exponential where the operator is small and constant, by an L-stable implicit
// method where it is not, and by Runge-Kutta steps on the Fourier grids of several dimensions.
//
// # Gradients
//
// Every array of a solve is a jet: it carries its derivatives by the params through each product, factorisation and
// step, so the gradient is that of the very likelihood that is returned. The jets start from what formulas give
// directly (coefficients, walls, starts), whose derivatives are central differences, good to about nine digits. Only
// the route through package solve differences whole solutions.
package fit
