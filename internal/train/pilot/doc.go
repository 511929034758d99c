// Package pilot simulates a few thousand paths of a problem and draws from them the coordinates in
// which its flow is simplest: a moving frame that removes the units, the mean and the linear part of
// the motion, and a clock that spends its readings where the solution changes.
//
// # The frame
//
// The network never sees the user's units. Positive coordinates are solved in z = log x, and then z = m(t) + L(t)y,
// where y is the network's coordinate. A pilot of up to 4,096 simulated paths fits f ≈ Fz + c and averages D, and the
// frame obeys
//
//	dm/dt = Fm + c        dL/dt = FL + D̄L⁻ᵀ.
//
// For a linear SDE with a Gaussian start this is the whole solution. The trainer then takes no step and stores no
// network.
//
// What the pilot finds decides the frame.
//
//   - An affine drift, and noise that does not depend on the state: a full matrix, from exact coefficients.
//   - A nonlinearity that acts on each coordinate alone in some basis, and mild coupling: diagonal in that basis.
//   - Anything else: a full matrix, turned so that the least Gaussian directions are axes of y.
//   - A structure that the field can use: diagonal, and averaged over the symmetries.
//   - Over 256 dimensions, or over 160 and not affine: diagonal.
//
// The basis is the eigenvectors of J(z₁) − J(z₂), the change of the drift's Jacobian between two paths. Fitted
// coefficients are smoothed by the lowest polynomial in time that keeps the frame within a tenth of a standard
// deviation of the paths, because the network has to undo any noise that the frame follows.
//
// Time runs on the clock τ = log(1 + t/t₀)/log(1 + T/t₀). The frame's t₀ is the time in which the start changes shape.
// With a Gaussian start the network has a slower clock of its own, set by the time at which the nonlinearity begins to
// tell, so a point start costs it no steps.
//
// # Events
//
// Samples in time can miss a kick of any size, so events are read off the formulas. Interval arithmetic bounds each
// part of the drift and the noise over a whole stretch of time, and cuts the horizon
//
//   - at every jump or kink of step, sign, abs, min, max, floor, ceil or a condition, located to rounding;
//   - wherever the argument of a smooth function moves by more than that function's own scale, so that a cell holds at
//     most a quarter of a period or one flank of a pulse.
//
// A part that mixes t with the state is scanned at four draws of the start. A problem has events if there is a jump, a
// cell under 1/256 of the horizon, or one under 1/40 beside another 8 times as long. Cells that widen steadily from t
// = 0, as for √t, do not count. The limit is 65,536 cells; beyond it the pilot stops with an error.
//
// With events:
//
//   - The pilot: it breaks its steps at the cells, and tests in each whether the drift is affine.
//   - A linear problem with a Gaussian start: it stays exact: its frame is a chain of splines, at least one for each
//     cell. Above 256 dimensions this needs independent coordinates.
//   - Any other flow: it has windows that meet at each jump and after every 5 quick cells; train.windows can only add
//     to them. If that makes over 64, a window takes 20 cells, then only jumps count, then nothing does, and the
//     verdict judges the result.
//
// The same scan along a coordinate finds jumps and thin features in x. A drift that has one within the range of the
// paths is not taken for affine, even if no path landed on it.
package pilot
