package solution

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/sde"
)

// Sum is the solution from a mixture. The equation is linear, so p = Σ wₖpₖ, where pₖ starts from
// component k. Below, rₖ = wₖpₖ/p. No wall may absorb.
type Sum struct {
	parts
	// stripes holds, for each part, the powers of two by which Transport scales the first coordinates.
	stripes [][]float64
}

func newSum(list []Part) *Sum {
	const striped, stripesInSpread = 4, 128
	s := &Sum{parts: parts{list: list, domain: list[0].Domain()}}
	var weights []float64
	var starts []*sde.Density
	for _, part := range list {
		weights, starts = append(weights, part.Weight), append(starts, part.Start())
		x, scales := sde.NewBatch(s.domain.Dim(), 64), make([]float64, min(s.domain.Dim(), striped))
		part.Start().Sample(x, sde.Seed(0).Rand())
		for i := range scales {
			scales[i] = math.Exp2(math.Ceil(math.Log2(stripesInSpread / stat.StdDev(x.Coord(i), nil))))
		}
		s.stripes = append(s.stripes, scales)
	}
	s.start = sde.Mix(weights, starts)
	return s
}

// shares sets logp to the log-density, and returns rₖ with a row for each part.
func (s *Sum) shares(logp []float64, x sde.Batch, t []float64) sde.Batch {
	r := sde.NewBatch(len(s.list), x.N)
	for k, part := range s.list {
		part.LogDensity(r.Coord(k), x, t)
		floats.AddConst(math.Log(part.Weight), r.Coord(k))
	}
	terms := make([]float64, r.Dim)
	for p := range x.N {
		lost := 0
		for k := range terms {
			if terms[k] = r.Coord(k)[p]; math.IsNaN(terms[k]) { // a flow may overflow far from its own mass
				terms[k], lost = math.Inf(-1), lost+1
			}
		}
		if logp[p] = floats.LogSumExp(terms); lost == len(terms) {
			logp[p] = math.NaN()
		}
		for k, term := range terms {
			r.Coord(k)[p] = math.Exp(term - logp[p])
		}
	}
	return r
}

// addShare adds r·v to dst, but nothing where r is zero, whatever v is.
func addShare(dst, v sde.Batch, r []float64) {
	for i := range dst.Dim {
		to := dst.Coord(i)
		for p, value := range v.Coord(i) {
			if r[p] != 0 {
				to[p] += r[p] * value
			}
		}
	}
}

// LogDensity implements Solution.
func (s *Sum) LogDensity(dst []float64, x sde.Batch, t []float64) { s.shares(dst, x, t) }

// Score sets score to Σ rₖ∇log pₖ.
func (s *Sum) Score(score, x sde.Batch, t []float64) {
	r, own := s.shares(make([]float64, x.N), x, t), sde.NewBatch(x.Dim, x.N)
	clear(score.Data)
	for k, part := range s.list {
		part.Score(own, x, t)
		addShare(score, own, r.Coord(k))
	}
}

// Velocity sets u to Σ rₖuₖ, and div to Σ rₖ(∇·uₖ + (uₖ − u)·∇log pₖ).
func (s *Sum) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	r, score, mean := s.shares(div, x, t), sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N)
	own, spread, total := sde.NewBatch(x.Dim, x.N), sde.NewBatch(1, x.N), sde.Batch{Dim: 1, N: x.N, Data: div[:x.N]}
	clear(u.Data)
	clear(total.Data)
	for k, part := range s.list {
		part.Velocity(own, spread.Data, x, t)
		part.Score(score, x, t)
		for at, v := range own.Data {
			spread.Data[at%x.N] += v * score.Data[at]
		}
		addShare(u, own, r.Coord(k))
		addShare(mean, score, r.Coord(k))
		addShare(total, spread, r.Coord(k))
	}
	for at, v := range mean.Data {
		div[at%x.N] -= v * u.Data[at]
	}
}

// Transport gives each point to a part, with the chance rₖ at time zero, and lets that part carry it.
// The dice are the point's own later digits: the fractional part of the sum of its scaled coordinates.
func (s *Sum) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	r, members := s.shares(make([]float64, x0.N), x0, make([]float64, x0.N)), make([][]int, len(s.list))
	for p := range x0.N {
		shares, dice := r.Point(p), 0.0
		likeliest := floats.MaxIdx(shares)
		for i, scale := range s.stripes[likeliest] {
			v := x0.Coord(i)[p] * scale
			dice += v - math.Floor(v)
		}
		k := 0
		for dice -= math.Floor(dice); k < len(shares) && dice >= shares[k]; k++ {
			dice -= shares[k]
		}
		if k == len(shares) { // by rounding
			k = likeliest
		}
		members[k] = append(members[k], p)
	}
	for k, points := range members {
		if len(points) == 0 {
			continue
		}
		out, times := sde.NewBatch(x.Dim, len(points)), make([]float64, len(points))
		for j, p := range points {
			times[j] = t[p]
		}
		s.list[k].Transport(out, nil, x0.Select(points), times)
		sde.Scatter(x, out, points)
	}
	if logp != nil {
		s.LogDensity(logp, x, t)
	}
}

// Describe implements Solution.
func (s *Sum) Describe() [][2]string {
	return s.describe([2]string{"Parts of the start", fmt.Sprintf("%d, solved one by one and added", len(s.list))})
}
