package sde

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat"
)

const (
	// Steps are halved until the bias is within biasTolerance, or there are maxSplit to the pilot's one.
	biasTolerance = 0.01
	maxSplit      = 32
	biasPaths     = 512
)

// Simulator draws paths of a problem, in the logarithms of positive coordinates that stay off zero, on a grid of
// times that the problem's own events, stiffness and spread have chosen. It knows nothing of any model.
type Simulator struct {
	// Bias holds, for each time, by how much a mean or a variance of some coordinate changes when the
	// steps are doubled, in units of the standard deviation or the variance. As the scheme has at least
	// order 1, this is an estimate from above of the error that the steps cause.
	Bias []float64
	// Doubt says what the simulation cannot follow, in a clause. Unless it is empty, the bias is +Inf.
	Doubt string

	problem   *Problem // as simulated
	exits     int      // the number of absorbing walls
	start     *Density
	from      float64 // the time at which paths set out
	points    Batch   // from which they set out, in place of start
	steppers  *sync.Pool
	grids     [][]float64 // for each time, the pilot's nodes from the time before
	split     int         // steps to each of the pilot's; even
	mostSteps int         // of the pilot; zero means maxSteps
	jumps     bool        // the paths meet a jump of the drift, in few enough dimensions for its error to show
}

// NewSimulator chooses the steps that lead to the given increasing times. A path that can go no
// further gives a *PathError.
func NewSimulator(ctx context.Context, p *Problem, times []float64, seed Seed) (*Simulator, error) {
	start, err := p.Start()
	if err != nil {
		return nil, err
	}
	return (&Simulator{start: start}).prepare(ctx, p, times, seed)
}

// NewSimulatorFrom is NewSimulator for paths that set out at a given time from the given points, in turn.
func NewSimulatorFrom(ctx context.Context, p *Problem, from float64, points Batch, times []float64, seed Seed) (*Simulator, error) {
	return (&Simulator{from: from, points: points}).prepare(ctx, p, times, seed)
}

func (s *Simulator) prepare(ctx context.Context, p *Problem, times []float64, seed Seed) (*Simulator, error) {
	if err := p.Admit("the simulation", Drift, Diffusion); err != nil {
		return nil, err
	}
	p, walls := p.asSimulated()
	s.problem, s.steppers, s.exits, s.split = p, newStepperPool(p, walls), len(p.Space.Exits()), 2
	if err := s.layOut(ctx, times, seed.For("pilot")); err != nil {
		return nil, s.named(err)
	}
	if s.Doubt != "" {
		s.Bias = slices.Repeat([]float64{math.Inf(1)}, len(times))
		return s, nil
	}
	for ; ; s.split *= 2 {
		worst, err := s.measureBias(ctx, seed.For("bias"))
		if err != nil {
			return nil, err
		}
		if worst <= biasTolerance || s.split == maxSplit || s.Steps() >= maxSteps {
			return s, nil
		}
	}
}

// Shorten divides every step into the given number. Bias remains an estimate from above.
func (s *Simulator) Shorten(by int) { s.split *= by }

// Steps returns the number of steps that a path takes to the last time, if none is halved.
func (s *Simulator) Steps() int {
	steps := 0
	for _, grid := range s.grids {
		steps += (len(grid) - 1) * s.split
	}
	return steps
}

// Grid returns the times between which Move takes its steps, up to the first of the simulator's times.
func (s *Simulator) Grid() []float64 { return s.grids[0] }

// LongestStep returns that of all the steps.
func (s *Simulator) LongestStep() (longest float64) {
	for _, grid := range s.grids {
		for j := 1; j < len(grid); j++ {
			longest = max(longest, grid[j]-grid[j-1])
		}
	}
	return longest
}

// Halve puts a node in the middle of each cell of the Grid.
func (s *Simulator) Halve() {
	finer := []float64{s.Grid()[0]}
	for j, to := range s.Grid()[1:] {
		finer = append(finer, (s.Grid()[j]+to)/2, to)
	}
	s.grids[0] = finer
}

// Move takes the points x across cell j of the Grid. It returns the absorbing wall at which each path has
// ended, counted from one, or zero. Nothing takes the place of such a path.
func (s *Simulator) Move(x Batch, j int, seed Seed) (ended []int, err error) {
	grid, space := s.Grid(), s.problem.Space
	from := Within(grid[j], grid[j], grid[j+1])
	h := (Within(grid[j+1], grid[j], grid[j+1]) - from) / float64(s.split)
	ended = make([]int, x.N)
	failures := make([]error, (x.N+blockSize-1)/blockSize)
	EachBlock(x, func(block, at, n int) {
		stepper, rng, z := s.steppers.Get().(*Stepper), seed.At(uint64(block)).Rand(), NewBatch(x.Dim, n)
		defer s.steppers.Put(stepper)
		z.CopyPoints(0, x, at, n)
		space.ToChart(z)
		stepper.ended = ended[at : at+n]
		for part := 0; part < s.split && failures[block] == nil; part++ {
			failures[block] = stepper.Step(z, from+float64(part)*h, h, rng)
		}
		space.FromChart(z)
		x.CopyPoints(at, z, 0, n)
	})
	space.Wrap(x)
	return ended, s.named(errors.Join(failures...))
}

func (s *Simulator) named(err error) error {
	if e := (*PathError)(nil); errors.As(err, &e) {
		e.Names = s.problem.Names
	}
	return err
}

// measureBias sets s.Bias, and returns its largest entry. Only what stands out from the noise of
// the pairs counts, since twins of a chaotic equation part without any bias.
func (s *Simulator) measureBias(ctx context.Context, seed Seed) (worst float64, err error) {
	pairs := s.StartPairs(biasPaths, seed)
	s.Bias = make([]float64, len(s.grids))
	shift, stretch := make([]float64, biasPaths), make([]float64, biasPaths)
	for k := range s.Bias {
		fine, err := pairs.Next(ctx)
		if err != nil {
			return 0, err
		}
		coarse := pairs.Twins()
		s.problem.Space.ToChart(fine)
		s.problem.Space.ToChart(coarse)
		for i := range fine.Dim {
			mean, std := stat.MeanStdDev(fine.Coord(i), nil)
			if std == 0 {
				continue
			}
			for p, v := range fine.Coord(i) {
				a, b := (v-mean)/std, (coarse.Coord(i)[p]-mean)/std
				shift[p], stretch[p] = a-b, a*a-b*b
			}
			s.Bias[k] = max(s.Bias[k], Significant(shift), Significant(stretch))
		}
		worst = max(worst, s.Bias[k])
	}
	return worst, nil
}

// Significant returns the size of the mean of some differences if it is more than four standard
// errors from zero, and otherwise zero.
func Significant(differences []float64) float64 {
	mean, std := stat.MeanStdDev(differences, nil)
	if math.Abs(mean) > 4*stat.StdErr(std, float64(len(differences))) {
		return math.Abs(mean)
	}
	return 0
}
