package fit_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/fit/mle"
)

// known is a likelihood with a closed form. It is compared at the params' start.
type known struct {
	name, text string
	data       func(d table)
	exact      func(d table, theta []float64) float64
	// tolerance is zero for that of the default.
	tolerance float64
	// slow cases run only in `make test-fit`.
	slow bool
}

// overRows sums a function of each row.
func overRows(name string, term func(d table, i int, theta []float64) float64) func(table, []float64) float64 {
	return func(d table, theta []float64) (sum float64) {
		for i := range d[name] {
			sum += term(d, i, theta)
		}
		return sum
	}
}

// overMoves sums a function of each move of the series x.
func overMoves(term func(from, to, begin, end float64, theta []float64) float64) func(table, []float64) float64 {
	return overRows("t", func(d table, i int, theta []float64) float64 {
		if i == 0 {
			return 0
		}
		return term(d["x"][i-1], d["x"][i], d["t"][i-1], d["t"][i], theta)
	})
}

func trials(times ...float64) func(table) {
	return func(d table) {
		for i, t := range times {
			d.add([]string{"rt", "choice", "coh"}, t, float64(i%3%2), 0.2+0.3*float64(i%2))
		}
	}
}

var someTrials = trials(0.31, 0.35, 0.4, 0.45, 0.52, 0.6, 0.75, 0.9, 1.1, 1.5, 2.2)

// wienerRow is the density of a row of trials, between walls at ±bound.
func wienerRow(d table, i int, t, start, bound, drift float64) float64 {
	sign := 2*d["choice"][i] - 1
	return wiener(t, bound-sign*start, 2*bound, sign*drift)
}

const choices = "exits: {time: rt - t0, x_high: choice == 1, x_low: choice == 0}"

var exitCases = []known{
	{name: "two walls, with times whose density is e⁻²⁰⁰", text: `
problem: {state: [x], params: {k: 4, B: 0.9, z: 0.2, t0: 0.2, coh: 1}, drift: k*coh, noise: 1, horizon: 1,
  support: {low: -B, high: B, absorbing: [low, high]}, initial: {point: z}}
fit:
  free: [k, B, z, t0]
  ` + choices,
		data: trials(0.203, 0.2012, 0.21, 0.22, 0.24, 0.27, 0.3, 0.4, 0.6, 0.9, 1.5, 4),
		exact: overRows("rt", func(d table, i int, p []float64) float64 {
			return math.Log(wienerRow(d, i, d["rt"][i]-p[3], p[2], p[1], p[0]*d["coh"][i]))
		})},
	{name: "outliers, and trials that never ended", text: `
problem: {state: [x], params: {k: 2, B: 0.9, t0: 0.33, lapse: 0.05}, drift: k, noise: 1, horizon: 1,
  support: {low: -B, high: B, absorbing: [low, high]}, initial: {point: 0}}
fit:
  free: [k, B, t0, lapse]
  exits: {time: rt - t0, x_high: choice == 1 and rt < 1, x_low: choice == 0 and rt < 1}
  outliers: {share: lapse, density: 0.25}`,
		data: someTrials,
		exact: overRows("rt", func(d table, i int, p []float64) float64 {
			own, t := 0.0, d["rt"][i]-p[2]
			if d["rt"][i] >= 1 {
				own = wienerSurvival(t, p[1], 2*p[1], p[0])
			} else if t > 0 {
				own = wienerRow(d, i, t, 0, p[1], p[0])
			}
			return math.Log((1-p[3])*own + p[3]*0.25)
		})},
	{name: "a drift and a start that vary from trial to trial", text: `
problem: {state: [x, v], params: {mu: 0.8, eta: 0.9, sz: 0.25, t0: 0.2}, drift: [v, 0], noise: [1, 0], horizon: 1,
  support: [{low: -0.8, high: 0.8, absorbing: [low, high]}, real],
  initial: [{uniform: {low: -sz, high: sz}}, {normal: {mean: mu, std: eta}}]}
fit:
  free: [mu, eta, sz, t0]
  ` + choices,
		data: someTrials,
		exact: overRows("rt", func(d table, i int, p []float64) float64 {
			t, sign := d["rt"][i]-p[3], 2*d["choice"][i]-1
			return math.Log(quad.Fixed(func(start float64) float64 {
				distance, mu, spread := 0.8-sign*start, sign*p[0], 1+p[1]*p[1]*t
				exponent := (p[1]*p[1]*distance*distance + 2*mu*distance - mu*mu*t) / (2 * spread)
				return wiener(t, distance, 1.6, 0) * math.Exp(exponent) / math.Sqrt(spread) / (2 * p[2])
			}, -p[2], p[2], 30, nil, 0))
		})},
	{name: "one wall that moves", slow: true, text: `
problem: {state: [x], params: {mu: 0.5, B: 1.2, c: 0.4, sigma: 0.8}, drift: mu, noise: sigma, horizon: 1,
  support: {high: B - c*t, absorbing: [high]}, initial: {point: 0}}
fit: {free: [mu, B, c, sigma], exits: {time: rt - 0.25, x_high: choice == 0}}`,
		data: someTrials,
		exact: overRows("rt", func(d table, i int, p []float64) float64 {
			if d["choice"][i] == 1 {
				return math.Log(waldSurvival(d["rt"][i]-0.25, p[1]/p[3], (p[0]+p[2])/p[3]))
			}
			return logWald(d["rt"][i]-0.25, p[1]/p[3], (p[0]+p[2])/p[3])
		})},
	{name: "walls that close", text: `
problem: {state: [x], params: {mu: 0.7, B: 1.1, c: 0.45, t0: 0.2}, drift: mu, noise: 1, horizon: 1,
  support: {low: c*t - B, high: B - c*t, absorbing: [low, high]}, initial: {point: 0}}
fit:
  free: [mu, B, c, t0]
  ` + choices,
		data: trials(0.31, 0.35, 0.4, 0.45, 0.52, 0.6, 0.75, 0.9, 1.1, 1.5, 2.1),
		exact: overRows("rt", func(d table, i int, p []float64) float64 { // images, as in Anderson (1960)
			t, drift, sum := d["rt"][i]-p[3], (2*d["choice"][i]-1)*p[0], 0.0
			wall := p[1] - p[2]*t
			for k := -12.0; k <= 12; k++ {
				sum += math.Cos(k*math.Pi) * (wall - 2*k*p[1]) / (2 * t) * math.Exp(2*k*k*p[1]*p[2]+logNormal(wall, 2*k*p[1], t))
			}
			return math.Log(sum) + drift*wall - drift*drift*t/2
		})},
	{name: "a race", text: `
problem: {state: [x, y], params: {a: 2, b: 1, B: 1.1}, drift: [a, b], noise: 1, horizon: 1,
  support: {high: B, absorbing: [high]}, initial: {point: 0}}
fit: {free: [a, b, B], exits: {time: rt - 0.2, x_high: choice == 0, y_high: choice == 1}}`,
		data: someTrials,
		exact: overRows("rt", func(d table, i int, p []float64) float64 {
			t, winner := d["rt"][i]-0.2, int(d["choice"][i])
			return logWald(t, p[2], p[winner]) + math.Log(waldSurvival(t, p[2], p[1-winner]))
		})},
	{name: "a noise that steps up at a free time", text: `
problem: {state: [x], params: {B: 1, onset: 0.43, gain: 1.5}, drift: 0, noise: "where(t < onset, 1, gain)", horizon: 1,
  support: {low: -B, high: B, absorbing: [low, high]}, initial: {point: 0.1}}
fit: {free: [B, onset, gain], exits: {time: rt - 0.2, x_high: choice == 1, x_low: choice == 0}}`,
		data: someTrials,
		exact: overRows("rt", func(d table, i int, p []float64) float64 {
			t, pace := d["rt"][i]-0.2, 1.0
			if t > p[1] {
				pace = p[2] * p[2]
				t = p[1] + pace*(t-p[1])
			}
			return math.Log(pace * wienerRow(d, i, t, 0.1, p[0], 0))
		})},
	{name: "killing, by whole solutions", slow: true, tolerance: 0.05, text: `
problem: {state: [x], params: {mu: 0.9, quit: 0.5}, drift: mu, noise: 1, killing: quit, horizon: 1,
  support: {low: -1, high: 1, absorbing: [low, high]}, initial: {point: 0}}
fit: {free: [mu, quit], exits: {time: rt, x_high: choice == 1, killed: choice == 0}}`,
		data: someTrials,
		exact: overRows("rt", func(d table, i int, p []float64) float64 {
			t := d["rt"][i]
			if d["choice"][i] == 0 {
				return math.Log(p[1]*wienerSurvival(t, 1, 2, p[0])) - p[1]*t
			}
			return math.Log(wiener(t, 1, 2, p[0])) - p[1]*t
		})},
	{name: "two coupled coordinates", tolerance: 0.05, text: `
problem: {state: [x, y], params: {mu: 0.9, t0: 0.1}, drift: [mu, x - 2*y], noise: 1, horizon: 1,
  support: [{low: -1, high: 1, absorbing: [low, high]}, real], initial: {point: 0}}
fit:
  free: [mu, t0]
  ` + choices,
		data: trials(0.31, 0.4, 0.52, 0.75),
		exact: overRows("rt", func(d table, i int, p []float64) float64 {
			return math.Log(wienerRow(d, i, d["rt"][i]-p[1], 0, 1, p[0]))
		})},
}

// path returns a series of x, with gaps that gap draws.
func path(n int, x float64, gap func(u float64) float64, step func(x, begin, end, z float64) float64) func(table) {
	return func(d table) {
		rng, t := seeded(1), 0.0
		for range n {
			d.add([]string{"t", "x"}, t, x)
			next := t + gap(rng.Float64())
			x, t = step(x, t, next, rng.NormFloat64()), next
		}
	}
}

func every(gap float64) func(float64) float64 { return func(float64) float64 { return gap } }
func poisson(u float64) float64               { return -0.5 * math.Log(u) }

func bentStep(x, begin, end, z float64) float64 {
	mean, variance := ou(math.Asinh(x), 0.8, 0.9, end-begin)
	return math.Sinh(mean + math.Sqrt(variance)*z)
}

var bentExact = overMoves(func(from, to, begin, end float64, p []float64) float64 {
	mean, variance := ou(math.Asinh(from), p[0], p[1], end-begin)
	return logBent(to, mean, variance)
})

const bentSeries = "problem:" + bent + `
  params: {k: 0.8, sigma: 0.9}
  initial: {point: 0}
fit: {free: [k, sigma], series: {}}`

// forcedMean is that of dz = (a cos 2t − z)dt + σ dW.
func forcedMean(z, begin, end, a float64) float64 {
	settled := func(t float64) float64 { return a * (math.Cos(2*t) + 2*math.Sin(2*t)) / 5 }
	return settled(end) + (z-settled(begin))*math.Exp(begin-end)
}

var seriesCases = []known{
	{name: "gaps from very short to long", text: bentSeries, data: path(40, 0.3, poisson, bentStep), exact: bentExact},
	{name: "very short steps", text: bentSeries, data: path(400, 0.3, every(1e-4), bentStep), exact: bentExact},
	{name: "a move of nine standard deviations", text: bentSeries, exact: bentExact,
		data: path(20, 0.3, every(0.02), func(x, begin, end, z float64) float64 {
			if math.Abs(begin-0.2) < 0.01 {
				z = 9
			}
			return bentStep(x, begin, end, z)
		})},
	{name: "an edge that paths reach", text: `
problem: {state: [x], params: {kappa: 1, theta: 0.1, sigma: 0.7}, support: positive, drift: kappa*(theta - x), noise: sigma*sqrt(x),
  initial: {point: 0.1}, horizon: 1}
fit: {free: [kappa, theta, sigma], series: {}}`,
		data: path(40, 0.1, func(u float64) float64 { return 0.3 + u }, func(x, _, _, z float64) float64 {
			return math.Pow(0.6*math.Sqrt(x)+0.2*z, 2)
		}),
		exact: overMoves(func(from, to, begin, end float64, p []float64) float64 { // a Poisson mixture of gamma laws
			decay := math.Exp(-p[0] * (end - begin))
			rate, sum := 2*p[0]/(p[2]*p[2]*(1-decay)), 0.0
			for k := range 200 {
				shape := 2*p[0]*p[1]/(p[2]*p[2]) + float64(k)
				sum += distuv.Poisson{Lambda: rate * from * decay}.Prob(float64(k)) * distuv.Gamma{Alpha: shape, Beta: rate}.Prob(to)
			}
			return math.Log(sum)
		})},
	{name: "a reflecting wall at a free place", text: `
problem: {state: [x], params: {floor: -0.1, sigma: 0.8}, support: {low: floor}, drift: 0, noise: sigma, initial: {point: 1}, horizon: 1}
fit: {free: [floor, sigma], series: {}}`,
		data: path(40, 0.2, every(0.1), func(x, _, _, z float64) float64 { return math.Abs(x + 0.25*z) }),
		exact: overMoves(func(from, to, begin, end float64, p []float64) float64 {
			variance := p[1] * p[1] * (end - begin)
			return math.Log(math.Exp(logNormal(to, from, variance)) + math.Exp(logNormal(to, 2*p[0]-from, variance)))
		})},
	{name: "a circle", text: `
problem: {state: [x], params: {omega: 2, sigma: 1.1}, support: {low: -pi, high: pi, periodic: true}, drift: omega, noise: sigma,
  initial: {point: 0}, horizon: 1}
fit: {free: [omega, sigma], series: {}}`,
		data: path(30, 0, func(u float64) float64 { return 0.5 + u }, func(x, begin, end, z float64) float64 { return x + 2*(end-begin) + z }),
		exact: overMoves(func(from, to, begin, end float64, p []float64) float64 {
			sum := 0.0
			for k := -5.0; k <= 5; k++ {
				sum += math.Exp(logNormal(to+2*math.Pi*k, from+p[0]*(end-begin), p[1]*p[1]*(end-begin)))
			}
			return math.Log(sum)
		})},
	{name: "a drift that jumps at a free place", text: `
problem: {state: [x], params: {c: 0.2, pull: 1.3}, drift: -pull*sign(x - c), noise: 1, initial: {point: 0}, horizon: 1}
fit: {free: [c, pull], series: {}}`,
		data:  path(25, 0, every(40), func(_, _, _, z float64) float64 { return 0.5 * z }),
		exact: overMoves(func(_, to, _, _ float64, p []float64) float64 { return math.Log(p[1]) - 2*p[1]*math.Abs(to-p[0]) })},
	{name: "a forcing in time", slow: true, text: `
problem: {state: [x], params: {a: 1.5, sigma: 0.7}, drift: (a*cos(2*t) - asinh(x))*sqrt(1 + x^2) + sigma^2*x/2, noise: sigma*sqrt(1 + x^2),
  initial: {point: 0}, horizon: 1}
fit: {free: [a, sigma], series: {}}`,
		data: path(10, 0.3, every(0.4), bentStep),
		exact: overMoves(func(from, to, begin, end float64, p []float64) float64 {
			_, variance := ou(0, 1, p[1], end-begin)
			return logBent(to, forcedMean(math.Asinh(from), begin, end, p[0]), variance)
		})},
	{name: "Merton's jumps", slow: true, tolerance: 0.05, text: `
problem: {state: [x], params: {rate: 0.8, m: -0.2, s: 0.7, sigma: 0.3}, drift: 0.1, noise: sigma, initial: {point: 0}, horizon: 1,
  jumps: [{rate: rate, draw: {J: {normal: {mean: m, std: s}}}, to: {x: x + J}}]}
fit: {free: [rate, m, s, sigma], series: {}}`,
		data: path(12, 0, every(0.25), func(x, _, _, z float64) float64 { return x + 0.15*z*z*z }),
		exact: overMoves(func(from, to, begin, end float64, p []float64) float64 {
			t, sum := end-begin, 0.0
			for k := 0.0; k < 20; k++ {
				sum += distuv.Poisson{Lambda: p[0] * t}.Prob(k) * math.Exp(logNormal(to, from+0.1*t+k*p[1], p[3]*p[3]*t+k*p[2]*p[2]))
			}
			return math.Log(sum)
		})},
	{name: "a linear equation with a forcing", text: `
problem: {state: [x], params: {a: 1.5, sigma: 0.7}, drift: a*cos(2*t) - x, noise: sigma, initial: {point: 0}, horizon: 1}
fit: {free: [a, sigma], series: {}}`,
		data: path(30, 0.3, poisson, bentStep),
		exact: overMoves(func(from, to, begin, end float64, p []float64) float64 {
			_, variance := ou(0, 1, p[1], end-begin)
			return logNormal(to, forcedMean(from, begin, end, p[0]), variance)
		})},
	{name: "a geometric Brownian motion", tolerance: 1e-9, text: `
problem: {state: [x], params: {mu: 0.1, sigma: 0.4}, support: positive, drift: mu*x, noise: sigma*x, initial: {point: 1}, horizon: 1}
fit: {free: [mu, sigma], series: {}}`,
		data: path(30, 100, poisson, func(x, begin, end, z float64) float64 { return x * math.Exp(0.4*math.Sqrt(end-begin)*z) }),
		exact: overMoves(func(from, to, begin, end float64, p []float64) float64 {
			return logNormal(math.Log(to/from), (p[0]-p[1]*p[1]/2)*(end-begin), p[1]*p[1]*(end-begin)) - math.Log(to)
		})},
	{name: "Gompertz growth beside a bent coordinate, with shared noise", tolerance: 0.05, text: `
problem: {state: [x, n], params: {k: 0.8, rho: 0.5}, support: [real, positive], initial: {point: [0, 1]}, horizon: 1,
  drift: [-k*asinh(x)*sqrt(1 + x^2) + x/8, n*(1/8 - k*log(n))], noise: [[sqrt(1 + x^2)/2, 0], [rho*n/2, sqrt(1 - rho^2)*n/2]]}
fit: {free: [k, rho], series: {}}`,
		data: func(d table) {
			d["t"], d["x"], d["n"] = []float64{0, 0.5, 1, 1.6}, []float64{0.1, 0.4, -0.1, 0.2}, []float64{1.2, 1.3, 0.8, 0.7}
		},
		exact: overRows("t", func(d table, i int, p []float64) float64 {
			if i == 0 {
				return 0
			}
			first, variance := ou(math.Asinh(d["x"][i-1]), p[0], 0.5, d["t"][i]-d["t"][i-1])
			second, _ := ou(math.Log(d["n"][i-1]), p[0], 0.5, d["t"][i]-d["t"][i-1])
			second += p[1] * (math.Asinh(d["x"][i]) - first)
			return logBent(d["x"][i], first, variance) + logNormal(math.Log(d["n"][i]), second, variance*(1-p[1]*p[1])) - math.Log(d["n"][i])
		})},
}

func snapshots(time func(i int) float64) func(table) {
	return func(d table) {
		rng := seeded(2)
		for i := range 80 {
			d.add([]string{"day", "x"}, time(i), math.Sinh(stepOU(rng, 1, 0.8, 0.9, time(i))))
		}
	}
}

var snapshotCases = []known{
	{name: "from a free point, each at its own time", slow: true, text: "problem:" + bent + `
  params: {k: 0.8, sigma: 0.9, x0: 1.1}
  initial: {point: x0}
fit: {free: [k, sigma, x0], snapshots: {time: day}}`,
		data: snapshots(func(i int) float64 { return 0.05 + 0.03*float64(i) }),
		exact: overRows("day", func(d table, i int, p []float64) float64 {
			mean, variance := ou(math.Asinh(p[2]), p[0], p[1], d["day"][i])
			return logBent(d["x"][i], mean, variance)
		})},
	{name: "from a mixture, with rows at time zero", text: `
problem: {state: [x], params: {k: 0.8, m: 1.2, w: 0.3}, drift: -k*x, noise: 0.9, horizon: 1,
  initial: {mixture: [{weight: w, normal: {mean: -0.5, std: 0.2}}, {weight: 1 - w, normal: {mean: m, std: 0.4}}]}}
fit: {free: [k, m, w], snapshots: {time: day}}`,
		data: snapshots(func(i int) float64 { return float64(i%4) / 2 }),
		exact: overRows("day", func(d table, i int, p []float64) float64 {
			part := func(start, std float64) float64 {
				mean, variance := ou(start, p[0], 0.9, d["day"][i])
				return math.Exp(logNormal(d["x"][i], mean, variance+std*std*math.Exp(-2*p[0]*d["day"][i])))
			}
			return math.Log(p[2]*part(-0.5, 0.2) + (1-p[2])*part(p[1], 0.4))
		})},
	{name: "in three dimensions", slow: true, tolerance: 0.05, text: `
problem: {state: [x, y, z], params: {k: 0.8}, drift: [-k*asinh(x)*sqrt(1 + x^2) + x/8, -y, -k*z], noise: [sqrt(1 + x^2)/2, 0.5, 0.5],
  initial: {point: [0.2, 1, 0]}, horizon: 1}
fit: {free: [k], snapshots: {}}`,
		data: func(d table) {
			d.add([]string{"t", "x", "y", "z"}, 0.5, 0.1, 0.4, 0)
			d.add([]string{"t", "x", "y", "z"}, 0.5, 0.5, 0.9, -0.3)
		},
		exact: overRows("t", func(d table, i int, p []float64) float64 {
			mean, variance := ou(math.Asinh(0.2), p[0], 0.5, 0.5)
			second, own := ou(1, 1, 0.5, 0.5)
			return logBent(d["x"][i], mean, variance) + logNormal(d["y"][i], second, own) + logNormal(d["z"][i], 0, variance)
		})},
	{name: "of a stationary law", tolerance: 0.05, text: `
problem: {state: [x], params: {k: 0.8, m: 0.3}, drift: -k*tanh(x - m), noise: 1, horizon: stationary}
fit: {free: [k, m], snapshots: {}}`,
		data: snapshots(func(int) float64 { return 5 }),
		exact: overRows("x", func(d table, i int, p []float64) float64 {
			return -2*p[0]*math.Log(math.Cosh(d["x"][i]-p[1])) - math.Log(math.SqrtPi*math.Gamma(p[0])/math.Gamma(p[0]+0.5))
		})},
}

// views returns noisy views of a path, some of them missing.
func views(n int, gap func(float64) float64) func(table) {
	return func(d table) {
		rng, t, z := seeded(3), 0.0, 0.5
		for i := range n {
			d.add([]string{"t", "y"}, t, z+0.2*rng.NormFloat64())
			if i%7 == 3 {
				d["y"][i] = math.NaN()
			}
			step := gap(rng.Float64())
			z, t = stepOU(rng, z, 0.8, 0.9, step), t+step
		}
	}
}

// jointViews is the likelihood of views as one normal vector, where z starts from N(0.5, 0.3²). The params are k, σ and s.
func jointViews(d table, p []float64) float64 {
	var times, y, means []float64
	for i, t := range d["t"] {
		if !math.IsNaN(d["y"][i]) {
			times, y, means = append(times, t), append(y, d["y"][i]), append(means, 0.5*math.Exp(-p[0]*t))
		}
	}
	covariance := mat.NewSymDense(len(y), nil)
	for i, t := range times {
		_, variance := ou(0, p[0], p[1], t)
		for j := i; j < len(y); j++ {
			covariance.SetSym(i, j, (variance+0.09*math.Exp(-2*p[0]*t))*math.Exp(-p[0]*(times[j]-t)))
		}
		covariance.SetSym(i, i, covariance.At(i, i)+p[2]*p[2])
	}
	law, _ := distmv.NewNormal(means, covariance, nil)
	return law.LogProb(y)
}

// seenOU is the problem of jointViews. With a share of outliers, even one of zero, it needs a mesh.
func seenOU(s, more string) string {
	return `
problem: {state: [x], params: {k: 0.8, sigma: 0.9, s: ` + s + `}, drift: -k*x, noise: sigma,
  initial: {normal: {mean: 0.5, std: 0.3}}, horizon: 1}
fit: {free: [k, sigma, s], series: {}, observe: {y: {normal: {mean: x, std: s}}}` + more + "}"
}

const noOutliers = ", outliers: {share: 0, density: 1}"

var filterCases = []known{
	{name: "Kalman's", text: seenOU("0.2", ""), data: views(40, poisson), exact: jointViews, tolerance: 1e-9},
	{name: "on a mesh", text: seenOU("0.2", noOutliers), data: views(40, poisson), exact: jointViews},
	{name: "sharp views", slow: true, text: seenOU("0.01", noOutliers), data: views(20, every(0.3)), exact: jointViews},
	{name: "Kalman's, of the sum of six coordinates", data: views(20, poisson), exact: jointViews, tolerance: 1e-9, text: `
problem: {dim: 6, params: {k: 0.8, sigma: 0.9, s: 0.2}, drift: "-k*x + roll(x, 1) - roll(x, -1)", noise: sigma/sqrt(6), horizon: 1,
  initial: {normal: {mean: 0.5/6, std: 0.3/sqrt(6)}}}
fit: {free: [k, sigma, s], series: {}, observe: {y: {normal: {mean: sum(x), std: s}}}}`},
	{name: "on a mesh in two dimensions", data: views(5, every(0.3)), exact: jointViews, tolerance: 0.05, text: `
problem: {state: [x, u], params: {k: 0.8, sigma: 0.9, s: 0.3}, drift: [-k*x, tanh(x) - u], noise: [sigma, 1], horizon: 1,
  initial: {normal: {mean: 0.5, std: [0.3, 0.6]}}}
fit: {free: [k, sigma, s], series: {}, observe: {y: {normal: {mean: x, std: s}}}}`},
	{name: "one view after jumps and killing", text: `
problem: {state: [x], params: {rate: 0.8, m: 3, s: 0.4}, drift: 0, noise: 0.5, initial: {point: 0}, horizon: 1, killing: 0.3,
  jumps: [{rate: rate, to: {x: x + m}}]}
fit: {free: [rate, m, s], series: {}, observe: {y: {normal: {mean: x, std: s}}}}`,
		data: func(d table) { d["t"], d["y"] = []float64{0.5}, []float64{5.5} },
		exact: func(_ table, p []float64) (sum float64) {
			for k := 0.0; k < 20; k++ {
				sum += distuv.Poisson{Lambda: p[0] / 2}.Prob(k) * math.Exp(logNormal(5.5, k*p[1], 0.125+p[2]*p[2]))
			}
			return math.Log(sum) - 0.15
		}},
	{name: "counts of a state that never moves", text: `
problem: {state: [x], params: {shape: 3, rate: 2, dose: 1}, drift: 0, noise: 0, initial: {gamma: {shape: shape, rate: rate}}, horizon: 1}
fit: {free: [shape, rate], series: {}, observe: {y: {poisson: {rate: dose*x}}}}`,
		data: func(d table) {
			d["t"], d["y"], d["dose"] = []float64{1, 2, 3}, []float64{2, 0, 7}, []float64{1, 0.5, 3}
		},
		exact: func(_ table, p []float64) float64 {
			const counts, doses = 9, 4.5
			return math.Log(math.Pow(3, 7)/(2*5040)*math.Gamma(p[0]+counts)/math.Gamma(p[0])) +
				p[0]*math.Log(p[1]) - (p[0]+counts)*math.Log(p[1]+doses)
		}},
}

func TestLikelihoodsAndGradientsMatchClosedForms(t *testing.T) {
	for kind, cases := range map[string][]known{"exits": exitCases, "series": seriesCases, "snapshots": snapshotCases, "filter": filterCases} {
		for _, c := range cases {
			if !c.slow || *thorough {
				t.Run(kind+"/"+c.name, func(t *testing.T) { checkKnown(t, c) })
			}
		}
	}
}

func checkKnown(t *testing.T, c known) {
	data := table{}
	c.data(data)
	l := likelihood(t, c.text, data)
	theta := mle.Starts(l.Free)
	got, err := l.At(t.Context(), theta, true)
	if err != nil {
		t.Fatal(err)
	}
	exact := func(theta []float64) float64 { return c.exact(data, theta) }
	tolerance := c.tolerance
	if tolerance == 0 {
		tolerance = 4e-3
	}
	t.Logf("error %.1e, reported %.1e", got.Value-exact(theta), l.Error())
	if !(math.Abs(got.Value-exact(theta)) < tolerance) || !l.Converged() {
		t.Errorf("the log-likelihood is %.6f ± %.1g, and should be %.6f", got.Value, l.Error(), exact(theta))
	}
	for k, p := range l.Free {
		want := slope(exact, theta, k)
		t.Logf("by %s: %.6g, error %.1e", p.Name, want, got.Gradient[k]-want)
		if !(math.Abs(got.Gradient[k]-want) < max(tolerance, 1e-6)*(10+math.Abs(want))) {
			t.Errorf("the derivative by %s is %.8g, and should be %.8g", p.Name, got.Gradient[k], want)
		}
	}
}

// The gradient is that of the likelihood as it is computed, with the mesh's error, so it agrees far more closely with that.
func TestGradientIsThatOfTheComputedLikelihood(t *testing.T) {
	for _, c := range []known{exitCases[0], exitCases[4], seriesCases[3], snapshotCases[1], filterCases[1]} {
		data := table{}
		c.data(data)
		l := likelihood(t, c.text, data)
		theta := mle.Starts(l.Free)
		got, err := l.At(t.Context(), theta, true)
		if err != nil {
			t.Fatal(err)
		}
		for k, p := range l.Free {
			want := slope(func(theta []float64) float64 {
				at, _ := l.At(t.Context(), theta, false)
				return at.Value
			}, theta, k)
			if t.Logf("%s, by %s: %.1e", c.name, p.Name, got.Gradient[k]/want-1); !(math.Abs(got.Gradient[k]-want) < 1e-5*(1+math.Abs(want))) {
				t.Errorf("%s: the derivative by %s is %.10g, and differences give %.10g", c.name, p.Name, got.Gradient[k], want)
			}
		}
	}
}
