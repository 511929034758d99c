// Package stationary finds the stationary law of a problem in any dimension. Its log-density is the
// equation's potential if there is one, and is otherwise fitted to the equation, well by well, at points
// that long paths visit. Annealing then gives its constant and the anchors of its draws.
//
// There are four steps.
//
//   - Wells: Long paths set out from starts of every magnitude and from each equilibrium. Groups of them that do not
//     mix are wells.
//   - Log p up to a constant: A line integral, if the drift is (D + Q)∇log p + ∇·D with Q constant and antisymmetric.
//     That covers detailed balance, Langevin's equation with inertia, and angles that all turn at one rate. Otherwise
//     a network for each well is fitted to the equation, at points that the paths visit; train.steps and train.width
//     size it. Beyond those points a mixture of normal laws, fitted to them, caps the density.
//   - The wells' weights: A potential gives them. Otherwise they come from the rates between the wells, which a
//     weighted ensemble of paths measures (Huber and Kim, 1996).
//   - The constant, and draws: Annealing with sequential Monte Carlo. A draw is Hamiltonian Monte Carlo from one of
//     the annealed particles, which the model stores.
package stationary
