package paths

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// field is the means that the paths of a crowd take from each other.
type field struct {
	crowd *Crowd
	// now has the means at the start of the step, and before has those of the last one. ahead is for the middle of the step.
	now, before, ahead []float64
	step               float64
	// flux is the rate through each exit, averaged over a few steps. passed is Crowd.Passed as of the last.
	flux, passed []float64
	others       sde.Batch
	pulls        map[int]pull // by mean, in one dimension
}

// pull is a kernel's mean at evenly spaced points.
type pull struct {
	from, spacing float64
	values        sde.Batch
}

func newField(c *Crowd) *field {
	return &field{crowd: c, ahead: make([]float64, c.Inputs()), flux: make([]float64, len(c.Exits)), passed: make([]float64, len(c.Exits)),
		pulls: map[int]pull{}}
}

// Means returns those of the paths as they are. A kernel's entries are zero.
func (c *Crowd) Means() []float64 {
	c.field.measure()
	return c.field.now
}

// AssumeFlux gives the rates through the exits that hold until the paths have shown their own.
func (c *Crowd) AssumeFlux(rates []float64) {
	if c.field != nil {
		copy(c.field.flux, rates)
	}
}

// update readies the means for a step.
func (f *field) update(h float64) {
	const remembered = 8 // steps, over which the flux is averaged: more are less noisy, and lag
	c := f.crowd
	for k := 0; f.step > 0 && k < len(f.flux); k++ {
		f.flux[k] += ((c.Passed[k]-f.passed[k])/(f.step*float64(c.X.N)) - f.flux[k]) / remembered
	}
	f.measure()
	for _, m := range c.Field.Means {
		for k := m.First; k < m.First+m.Size && m.Of != nil && f.step > 0; k++ {
			f.ahead[k] += (f.now[k] - f.before[k]) * min(h/f.step, 2) / 2
		}
	}
	f.before, f.step, f.passed = f.now, h, slices.Clone(c.Passed)
}

// measure sets now and ahead to the present means, unless no path has a state.
func (f *field) measure() {
	c := f.crowd
	if present := c.Present(); len(present) > 0 {
		f.others = c.X.Select(present)
	}
	clear(f.pulls)
	for n, m := range c.Field.Means {
		switch {
		case m.Of == nil:
			f.ahead[m.First] = f.flux[m.Exit]
		case m.Kernel && c.Dim() == 1:
			f.pulls[n] = f.tabulate(m)
		case !m.Kernel:
			x := f.others
			if m.Of.OnMeans {
				x = f.extendWith(c.Field.Means[:n], x, c.T)
			}
			values := m.Of.At(x, c.T)
			for k := range m.Size {
				f.ahead[m.First+k] = stat.Mean(values.Coord(k), nil)
			}
		}
	}
	f.now = slices.Clone(f.ahead)
}

// tabulate sums a kernel over the paths, each of which is shared between the two nearest of some evenly spaced points.
func (f *field) tabulate(m generator.Mean) pull {
	const sources, targets, padding = 128, 384, 0.1
	low, high := floats.Min(f.others.Data), floats.Max(f.others.Data)
	width, weights := max(high-low, 1e-9*max(high, -low), 1e-150), make([]float64, sources)
	for _, v := range f.others.Data {
		place := (v - low) / width * (sources - 1)
		k := min(int(place), sources-2)
		weights[k], weights[k+1] = weights[k]+float64(k+1)-place, weights[k+1]+place-float64(k)
	}
	floats.Scale(1/float64(f.others.N), weights)
	from, to := f.crowd.Space.At(0).Bounds(f.crowd.T)
	from, to = max(from, low-padding*width), min(to, high+padding*width)
	table, pairs := pull{from, (to - from) / (targets - 1), sde.NewBatch(m.Size, targets)}, sde.NewBatch(2, targets*sources)
	for k := range pairs.N {
		pairs.Data[k], pairs.Data[pairs.N+k] = from+table.spacing*float64(k/sources), low+width*float64(k%sources)/(sources-1)
	}
	values := m.Of.At(pairs, f.crowd.T)
	for k := range table.values.Data {
		table.values.Data[k] = floats.Dot(weights, values.Data[k*sources:][:sources])
	}
	return table
}

// extend returns the points x with a row for each entry of the means.
func (f *field) extend(x sde.Batch, t float64) sde.Batch {
	return f.extendWith(f.crowd.Field.Means, x, t)
}

func (f *field) extendWith(means []generator.Mean, x sde.Batch, t float64) sde.Batch {
	wide := generator.WithMeans(x, f.ahead)
	for n, m := range means {
		rows := sde.Batch{Dim: m.Size, N: x.N, Data: wide.Data[(x.Dim+m.First)*x.N:][:m.Size*x.N]}
		if table, ok := f.pulls[n]; ok {
			table.interpolate(rows, x.Data)
		} else if m.Kernel {
			f.samplePartners(rows, m, x, t)
		}
	}
	return wide
}

func (table pull) interpolate(rows sde.Batch, x []float64) {
	for entry := range rows.Dim {
		values, row := table.values.Coord(entry), rows.Coord(entry)
		for p, v := range x {
			place := num.Clamp((v-table.from)/table.spacing, 0, float64(len(values)-1))
			k := min(max(int(place), 0), len(values)-2)
			row[p] = values[k] + (place-float64(k))*(values[k+1]-values[k])
		}
	}
}

// samplePartners averages a kernel over a few other paths, chosen anew each time (Jin, Li and Liu, 2020). That adds an error of
// the order of the step over their number.
func (f *field) samplePartners(rows sde.Batch, m generator.Mean, x sde.Batch, t float64) {
	const partners = 8
	pairs := generator.Stack(x, x.Dim)
	clear(rows.Data)
	for range partners {
		shift := f.crowd.rng.IntN(f.others.N)
		for i := range x.Dim {
			others, row := f.others.Coord(i), pairs.Coord(x.Dim+i)
			for done := copy(row, others[shift:]); done < x.N; {
				done += copy(row[done:], others)
			}
		}
		floats.AddScaled(rows.Data, 1.0/partners, m.Of.At(pairs, t).Data)
	}
}
