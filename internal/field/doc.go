// Package field is the learned velocity u = dy/dτ, as a sum of terms. Each kind of term has a file,
// which holds all that is known of it and registers it. Nothing outside that file lists the kinds.
//
// Points are stored a coordinate at a time, so an array of them is Dim×N. In formulas y is a row
// vector, and matrices are stored by rows.
//
// # The dense field
//
// h₁ = σ(yW₁ + b₁(τ)) h₂ = g(τ) ⊙ σ(h₁W₂ + b₂(τ)) dy/dτ = h₂W₃ + b₃(τ) + yA(τ) + φ(y,τ)
//
// What depends on τ is a cubic spline with train.knots intervals. Above 64 dimensions A is constant, since a spline of
// d×d matrices would outweigh the rest of the network and learns less. φ gives each coordinate a nonlinearity of its
// own, a sum of train.units terms c·tanh(ay + b). It costs no matrix product, and it does most of the work when the
// drift separates. In that case each hidden unit also starts out tied to one coordinate and its neighbours.
//
// With two hidden layers the divergence is exact at the cost of one more product, in any dimension:
//
//	∇·u = σ′(z₁)ᵀ M (g ⊙ σ′(z₂)) + tr A + Σφ′,    M = W₂ ⊙ (W₃W₁)ᵀ.
//
// This dense field is a sum of three terms: the network, yA and φ. Graphs, lattices, particles and other coupled problems
// get further terms. Every registered term is checked against finite differences, through the
// model file and on onnxruntime.
//
// train.field=plain trains the paper's network instead: x and t in the problem's own coordinates, with no frame,
// logarithms, g, A or φ. At least a fifth of the paths then explore a train.box. The residual of a positive coordinate
// is taken relative to it, and near zero counts for more if it is positive, since that would trace points back out of
// the support. Above three dimensions each hidden unit starts on one coordinate, if there are two for each.
//
// # Terms that are built on a structure
//
// Each is given with its velocity and its exact divergence. Here v is a small dense field, of width 32 unless
// train.width is set.
//
//   - Clusters: Σₖ Pₖᵀv(Pₖy), where Pₖ selects the members of cluster k; Σₖ (∇·v)(Pₖy).
//
//   - Neighbourhoods: Σₖ Qₖᵀvₖ(Pₖy), where each node k of a graph has a field of its own, reads the coordinates near
//     it and moves its own; the dense field's formula for each. A node of one coordinate has width 16.
//
//   - Messages: Σⱼ v(yᵢ, mᵢ, yⱼ, mⱼ, φᵢⱼ) for particle i, where m sums a few learned bumps φ over the other particles; a
//     pass through v for each coordinate of a particle.
//
//   - Radial: moves y along the axes, and stretches the rest p, by v(axes, log|p|²); ∇·v, plus a multiple of the
//     stretch.
//
//   - Drift: c(τ) times the part of f that the frame does not follow; from the formula's derivatives.
//
//   - Clusters are the single sites, and either the pairs of particles or the patches of a lattice. Along a line a
//     patch is 4r + 2 sites long for a drift that reaches r sites, since correlations reach further than the drift. In
//     a plane it is 2r + 1 wide. Every cluster is an example, so a step takes only 2 to 32 paths.
//
//   - The drift leaves only the score to learn. Its factor starts at 1 if the drift's divergence is constant, and
//     otherwise at 0. It levels off beyond six standard deviations, so the flow exists everywhere. The model file
//     holds the formula's operations. It is not used with positive coordinates or events.
package field
