// Package sweep is the default trainer. It draws points from the initial law and carries them, with
// their scores, once through the whole horizon. Every node on the way is a collocation point that
// already has its score, and the field is regressed there on the probability flow f − ∇·D − Ds.
//
// # A training step
//
//  1. Draw 64 starts from p₀ with their scores, and carry both forward once. The nodes are equally spaced in τ at a
//     random offset, so each is a collocation point that has its score already.
//  2. Regress u on f − ∇·D − Ds there, with the score held fixed, as Li, Hurault and Solomon do (arXiv 2301.13737).
//  3. Update with SOAP (Vyas et al., arXiv 2409.11321). Its bases are refreshed every 20 steps by one orthogonal
//     iteration, and the rate falls from 0.01 along the cube of a cosine; for shared weights, from about half that and more slowly.
//
// Five details matter most.
//
//   - The residual leads. The regression uses R + 0.08·dR/dτ along each path. A change δu alters R by δu + λ∫δu dτ,
//     through the score, and λ is large where diffusion is fast. Descent on R alone is then out of phase, and circles
//     or diverges; the derivative damps it. A field of few knots leads by up to 0.25, the span of one.
//   - Full noise is evened out. From six dimensions, a D that is far from diagonal weighs the residual by its inverse.
//   - Times are evened out. Each time is weighted by the inverse square root of its running median |R|².
//   - Some paths explore. A quarter do up to 4 dimensions, and 1/d of them above. They start twice as far out or,
//     given train.box, pass through uniform points of the box and count only until then. Their share is doubled in the
//     warm-up (the first 5%), falls in the ramp-up (the next 15%), and then holds. Their pull is bounded. They are
//     whole paths among 32, so from 64 dimensions none is left after the warm-up, and from 128 none at all. train.box
//     then needs a lower train.adaptive_ratio, and training says so.
//   - Terms of φ move in their own units. A step stretches a term by a factor and shifts it by a share of its width,
//     so it can sharpen to a needle.
//
// # Windows of time
//
// A law that keeps changing shape is too much for one frame and one network. The horizon is then cut into windows,
// equally long on the network's clock. Each has a fresh frame, fitted to the pilot's paths at its opening, and a field
// of its own. Where two meet, points, scores and log-densities pass through one affine map, so the density is
// continuous and keeps unit mass. Samples, densities and the ONNX models run through all windows.
//
// Windows are trained in order, each from the law that the finished ones leave, so an early error stays.
//
//   - Starts come from a pool. Points and scores are carried to the window's opening once, and each is drawn about 16
//     times, or 6 for like particles. Carrying fresh ones at every step would cost more than the training.
//   - φ is handed on where the drift separates, so a needle need not be found again. So is the network of like
//     particles. Other hidden layers learn better from a fresh start.
//   - Harder windows get more work, in proportion to the 0.3th power of their loss in the trial.
//
// # What the defaults choose
//
//   - Length of training: A short trial estimates the KL divergence left, and a harder or larger problem gets more: 3
//     to 300 seconds of a model two-core machine. The count is of arithmetic, not of the clock, so a seed always gives
//     the same model.
//   - Windows: If that trial leaves over 0.001 nats a dimension, in 32 dimensions or fewer, a second tries 8 windows
//     (4 if the drift separates). They are kept if they leave less, or if one window left over a nat a dimension.
//   - Width, knots, units: They grow with that work, or with train.budget. The width is the largest that leaves 8,000
//     steps. A drift whose fit keeps bending in time, as under periodic forcing, gets up to 96 knots. Each of several
//     windows starts from 4.
//   - RK4 steps: Step doubling, every 200 steps and again for the finished model, until the error that RK4 causes is
//     small beside the residual. Never fewer than the knots, or twice that where diffusion is fast: fewer make the
//     sweep unstable. Doubling stops at 192 steps in training and 512 in the model, unless train.knots or
//     train.ode_steps asks for more.
//   - The rule: For clusters, graphs and full noise, training steps by flow.Stepper.Advance, which takes half
//     of RK4's evaluations. Step doubling then measures that rule's error. The model itself always steps by RK4, and so
//     does training if train.ode_steps is set.
//   - Early stop: When the mean of |R|² in y falls under train.tolerance, 1e-7 a dimension.
//
// train.steps skips the trials, and so does a train.budget too short for them; there is then one window unless
// train.windows or events ask for more. Trials count against the budget. These choices and the frames make up a plan,
// which training follows and a checkpoint holds, so a resumed run repeats neither the pilot nor the trials.
//
// # Structured fields
//
//   - The frame is diagonal and averaged over each class, since sampling noise or a full matrix would break the
//     symmetry that shared weights need.
//   - Clusters get four windows of time. Each window's field mends what the last one left.
//   - A graph gets from two to eight, one each time that the law's age nearly doubles. Its networks start afresh in each,
//     since handing them on left more error.
//
// A full frame is worth more than any of this if the drift is nearly linear. So up to 24 dimensions, or 128 for such a
// drift, both kinds of field get a short trial, and the one that leaves less error is trained. With train.steps, or a
// train.budget too short for trials, the structured field is taken for a graph, or if most sites are alike.
//
// # Guards against blow-up
//
//   - A path is dropped from the node where |R|² is not finite or exceeds 100,000 times the running median. Past 1,000
//     times it pulls no harder.
//   - The gradient is clipped at twice its running norm.
//   - If the median residual rises tenfold, training returns to a snapshot with a lower rate and more RK4 steps. After
//     twelve returns it stops with an error.
//
// # Departures from the paper
//
// Each line gives the choice of Wu and Liao (arXiv 2512.19196), then the sweep's.
//
//   - Score at a point: a backward solve from each point; one forward solve for a whole path.
//   - Gradient: through the score; score held fixed, with the leading residual.
//   - Collocation times: 20 fixed ones; random, and t = 0.
//   - Divergence: Hutchinson's estimate above 12 dimensions; exact.
//   - Optimiser: Adam; SOAP.
//   - Network: plain, in the problem's coordinates; framed, with splines in time and φ.
//   - Warm-up: uniform points only; at most half of the paths explore.
//   - Region to choose: a box; none.
package sweep
