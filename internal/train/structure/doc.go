// Package structure finds out which coordinates of an equation are neighbours, and which symmetries it
// has. It asks the compiled formulas for their values and their couplings, and never reads their text,
// so a problem has the same structure however it is written.
//
// Each structure is given with its test, then with what is solved.
//
//   - Blocks behind a rotation: in some orthogonal axes the drift's Jacobian, the noise and the start all fall into
//     blocks of one and two coordinates; each block, on a mesh; up to 128 blocks, with a normal start and additive
//     noise.
//   - Rotations: a mirror that holds at most two axes changes nothing; a flow of the radius and those axes.
//   - Lattice: the coordinates are an array, of up to four axes, in which each one's neighbours fit a box of 32; one
//     network, shared by all patches.
//   - Particles: swapping or cycling 4 to 48 groups of up to 6 coordinates leaves the equation as it is; one network,
//     shared by all pairs.
//   - Graph: the couplings that the formulas show are sparse, and most coordinates are like no other; a network for each
//     node, which reads the coordinates that the drift's slopes tie most closely to it.
//   - A tame drift: it is smooth, and pushes in or out no harder than a linear one, as Lorenz-96, sin, tanh and a
//     softmax do and x³ does not; the drift is a term of the field, beside any other.
//
// A lattice may be open or periodic along each axis, and may have several fields, listed a site at a time or a field
// at a time. Sites with unlike parameters, noise or starts, and those within four steps of them or of an edge, form
// classes of their own. Each class has its own frame and its own bias in the network's first layer.
package structure
