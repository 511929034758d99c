package stationary

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/energy"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train/optim"
)

// A step has two batches, one for each of two cores.
const batches, batchSize = 2, 64

// fit returns the log-density within a well, in the chart and up to a constant.
func (s *search) fit(ctx context.Context, well int) (logDensity *formula.Program, err error) {
	p, rng := s.problem, s.seed.For("fit").At(uint64(well)).Rand()
	z, err := s.visit(ctx, well, min(max(1<<20/p.Dim(), 1<<14), 1<<17, 4*s.Particles), rng)
	if err != nil {
		return nil, err
	}
	in := newInputs(p.Space, z)
	base, err := chooseBaseline(p, in, z.Head(1024))
	if err != nil {
		return nil, err
	} else if base.exact && len(s.survey.Wells) == 1 {
		return base.logDensity, nil
	}
	var net *network
	var rough *formula.Program
	if !base.exact {
		if rough, err = envelope(p, in, z); err != nil {
			return nil, err
		}
		if net, err = s.train(ctx, well, in, s.collocate(base, z), rng); err != nil {
			return nil, err
		}
		s.solution.Fit.Weights += len(net.weights)
	}
	err = energy.Build(p, func(c energy.Chart) {
		// Beyond all the points the density is made to fall, whatever the rest would do there.
		y := in.formula(c.Algebra, c.State)
		square := c.Sum(c.Mul(y, y))
		reach := 1.2*floats.Max(energy.Evaluate(formula.Compile(square), 1, z).Data) + 4
		beyond := c.Max(c.Sub(square, c.Constant(reach)), c.Constant(0))
		phi := c.Sub(c.At(base.logDensity, c.State), c.Scale(0.5/reach, c.Mul(beyond, beyond)))
		if net != nil {
			phi = capped(c.Algebra, c.Add(phi, net.formula(c.Algebra, y)), c.At(rough, c.State), z)
		}
		logDensity = formula.Compile(phi)
	})
	return logDensity, err
}

// DefaultSteps returns the steps of the optimiser that each well gets.
func DefaultSteps(dim int) int { return min(16000, 400_000/dim) }

// train minimises the square of the residual, with SOAP.
func (s *search) train(ctx context.Context, well int, in *inputs, points *collocation, rng *rand.Rand) (*network, error) {
	const rate, warmUp = 0.008, 100
	wells, d := len(s.survey.Wells), s.problem.Dim()
	steps := cmp.Or(s.Steps/wells, DefaultSteps(d)*2/(wells+1))
	if !s.survey.Mixes && s.Steps == 0 { // no verdict will pass it
		steps /= 8
	}
	net := newNetwork(len(in.mean), cmp.Or(s.Width, min(max(6*d/32*32, 64), 128)), rng)
	optimiser, spare := optim.NewSOAP(net.layers, 0.95, 0.99, 20), make([]float32, len(net.weights))
	var workers [batches]*worker
	for k := range workers {
		workers[k] = newWorker(s.problem, net, in, points, sde.Seed(rng.Uint64()).Rand())
	}
	usual := floats.Norm(points.rest, 1) / float64(len(points.rest))
	for step := range steps {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		done := float64(step) / float64(steps)
		kernel.Parallel(batches, func(k int) { workers[k].differentiate(usual, max(0.5-2.5*done, 0)) })
		gradient, size := workers[0].gradient, (workers[0].size+workers[1].size)/batches
		kernel.AddScaled(gradient, gradient, 1, workers[1].gradient)
		if norm := kernel.Dot(gradient, gradient); norm < math.MaxFloat32 {
			usual += 0.02 * (min(size, 3*usual) - usual)
			optimiser.Direction(gradient, spare, rate*min(float64(step+1)/warmUp, 1)*(1-done)*(1-done))
			kernel.AddScaled(net.weights, net.weights, -1, gradient)
		}
		if step%64 == 0 {
			s.Progress(0.05+0.85*(float64(well)+done)/float64(wells), fmt.Sprintf("step %d  residual %.2e", step, usual))
		}
	}
	s.solution.Fit.Steps += steps
	return net, nil
}

// worker finds the gradient on one batch after another.
type worker struct {
	*pass
	in      *inputs
	points  *collocation
	rng     *rand.Rand
	eval    sde.Evaluator
	noises  []int       // those that are not zero
	w       sde.Batch   // a unit of one noise
	vectors []sde.Batch // gₖ and then b
	size    float64     // the mean size of the last batch's residuals
}

func newWorker(p *sde.Problem, net *network, in *inputs, points *collocation, rng *rand.Rand) *worker {
	d, noises := p.Equation.Dims()
	w := &worker{in: in, points: points, rng: rng, eval: p.Space.InChart(p.Equation).NewEvaluator(), w: sde.NewBatch(noises, batchSize)}
	for k := range noises {
		g := sde.NewBatch(d, batchSize)
		if w.column(g, points.z.Head(batchSize), k, nil); floats.Norm(g.Data, 1) > 0 {
			w.noises, w.vectors = append(w.noises, k), append(w.vectors, g)
		}
	}
	w.vectors = append(w.vectors, sde.Batch{})
	w.pass = newPass(net, len(w.vectors)+1)
	return w
}

// column sets g to column k of G/√2 at the points z, and to zero at those of the chosen that lie on walls.
func (w *worker) column(g, z sde.Batch, k int, chosen []int) {
	row := w.w.Coord(k)
	for p := range row {
		if chosen == nil || chosen[p] < w.points.inner {
			row[p] = math.Sqrt2 / 2
		}
	}
	w.eval.Noise(g, z, w.w, 0)
	clear(row)
}

// differentiate sets the gradient of Huber's loss, in units of the usual residual. At points that paths
// visit, the mean of −r is the Fisher divergence from their law. The loss takes that in with the given
// weight, which keeps it from solutions that are no densities.
func (w *worker) differentiate(usual, fisher float64) {
	const knee = 3
	chosen := make([]int, batchSize)
	for p := range chosen {
		chosen[p] = w.rng.IntN(w.points.z.N)
	}
	z, last := w.points.z.Select(chosen), len(w.vectors)
	for c, k := range w.noises {
		w.column(w.vectors[c], z, k, chosen)
	}
	w.vectors[last-1] = w.points.b.Select(chosen)
	w.in.jet(w.inputs[0], z, w.vectors)
	psi := w.forward()
	if w.size = 0; w.points.inner < w.points.z.N {
		fisher = 0 // the identity has a term from the walls
	}
	for p, point := range chosen {
		r := w.points.rest[point] + float64(psi[last][p])
		for _, along := range psi[1:last] {
			r -= float64(along[p]) * float64(along[p])
		}
		r *= w.points.weight[point]
		w.size += math.Abs(r) / batchSize
		pull := w.points.weight[point] * min(max(r/usual, -knee), knee)
		pull -= fisher
		psi[0][p], psi[last][p] = 0, float32(pull/usual)
		for _, along := range psi[1:last] {
			along[p] *= -2 * psi[last][p]
		}
	}
	w.backward(psi)
}
