package formula

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// valueAt computes e at one point, in a batch that holds it several times.
func valueAt(e *Expr, point []float64, t float64) []float64 {
	const n = 3
	x, out := sde.NewBatch(len(point), n), sde.NewBatch(e.size(), n)
	for i, v := range point {
		num.Fill(x.Coord(i), v)
	}
	Compile(e).NewMachine().Run(out, x, t)
	return out.Point(n - 1)
}

func allNear(a, b []float64, tolerance float64) bool {
	return slices.EqualFunc(a, b, func(a, b float64) bool { return near(a, b, tolerance) })
}

func TestAnswersOfNumPyAndSymPy(t *testing.T) {
	var answers struct {
		X     []float64
		T     float64
		Cases []struct {
			Formula string
			Axes    []int
			Values  []float64
		}
	}
	data, err := os.ReadFile("testdata/answers.json")
	must(t, err)
	must(t, json.Unmarshal(data, &answers))
	names := []string{"X", "reshape(x, 3, 4)", "T", "reshape(x, 2, 3, 2)", "A", "reshape(arange(12), 3, 4)", "a", "x[0]", "b", "x[1]", "c", "x[2]"}
	differentiated := 0
	for _, c := range answers.Cases {
		s, constant := testScope(t, 12, names...), NewScope(1)
		must(t, constant.Define("x", "a parameter", func() (*Expr, error) { return constant.Array(vector(12), answers.X) }))
		for pair := range slices.Chunk(names, 2) {
			must(t, constant.Define(pair[0], "a parameter", func() (*Expr, error) { return constant.Parse(pair[1]) }))
		}
		for _, scope := range []*Scope{s, constant} {
			e, err := scope.Parse(c.Formula)
			if err != nil {
				t.Errorf("%s: %v", c.Formula, err)
			} else if got := valueAt(e, answers.X, answers.T); !slices.Equal(e.shape.Axes(), c.Axes) || !allNear(got, c.Values, 1e-13) {
				t.Errorf("%s is %v, %v; want %v, %v", c.Formula, e.shape, got, c.Axes, c.Values)
			} else if scope == s && checkJacobian(t, s, c.Formula, answers.X, answers.T) {
				differentiated++
			}
		}
	}
	if differentiated < 80 {
		t.Errorf("only %d formulas were differentiated", differentiated)
	}
}

// checkJacobian compares every derivative with a central difference. It reports false if the formula jumps.
func checkJacobian(t *testing.T, s *Scope, text string, point []float64, time float64) bool {
	e, dim := mustParse(t, s, text), len(point)
	var wanted []partial
	for k := range dim * e.size() {
		wanted = append(wanted, partial{int32(k % e.size()), int32(k / e.size())})
	}
	jacobian, err := func() (_ *Expr, err error) {
		defer catch(&err)
		return newDifferentiator(s.g, dim).derivatives(e, wanted), nil
	}()
	if err != nil {
		if !strings.Contains(err.Error(), "jump") {
			t.Errorf("%s: %v", text, err)
		}
		return false
	}
	const h = 1e-6
	var want []float64
	for j := range dim {
		up, down := slices.Clone(point), slices.Clone(point)
		up[j], down[j] = up[j]+h, down[j]-h
		below := valueAt(e, down, time)
		for i, above := range valueAt(e, up, time) {
			want = append(want, (above-below[i])/(2*h))
		}
	}
	if got := valueAt(jacobian, point, time); !allNear(got, want, 1e-6) {
		t.Errorf("%s has the derivatives\n%v, want\n%v", text, got, want)
	}
	return true
}

// work counts the operations that computing e takes at a point.
func work(e *Expr) (n int) {
	p := Compile(e)
	for _, i := range p.moved {
		if s := p.steps[i]; s.op == opLinear {
			n += max(len(s.matrix.index), len(s.matrix.dense), s.size())
		} else {
			n += s.size() * max(s.inner, 1)
		}
	}
	return n
}

func TestWorkGrowsWithTheSizeOfTheArrays(t *testing.T) {
	lattice := func(n int) int {
		s := testScope(t, n*n, "X", fmt.Sprintf("reshape(x, %d, -1)", n))
		return work(mustParse(t, s, "ravel(X - X^3 + roll(X, 1, 0) + roll(X, -1, 1) - mean(X, axis=0) + max(X, axis=1)[:, None])"))
	}
	particles := func(n int) int {
		s := testScope(t, 2*n, "X", "reshape(x, -1, 2)", "R", "X[:, None] - X")
		return work(mustParse(t, s, "ravel(sum(R*exp(-sum(R^2, axis=2, keepdims=True)), axis=1))"))
	}
	for name, cost := range map[string]func(int) int{"lattice": lattice, "particles": particles} {
		if small, large := cost(8), cost(32); large > 17*small || large > 30*32*32 {
			t.Errorf("%s: %d operations for 8×8 and %d for 32×32", name, small, large)
		}
	}
}

func TestMarginsArePositiveWhereConditionsHold(t *testing.T) {
	s := testScope(t, 3, "inside", "norm(x) < 1", "on", "1")
	for text, want := range map[string]func(a, b, c float64) float64{
		"x[0] > 0.5":                   func(a, _, _ float64) float64 { return a - 0.5 },
		"0 < x[0] <= x[1]":             func(a, b, _ float64) float64 { return min(a, b-a) },
		"x[0] > 0 or not x[1] < x[2]":  func(a, b, c float64) float64 { return max(a, b-c) },
		"x[0] > 0 & x[1] > 0 | x[2]<0": func(a, b, c float64) float64 { return max(min(a, b), -c) },
		"any(x > 0.5) and on":          func(a, b, c float64) float64 { return max(a, b, c) - 0.5 },
		"~all(x ≥ 0)":                  func(a, b, c float64) float64 { return -min(a, b, c) },
		"(x < t)[1]":                   func(_, b, _ float64) float64 { return 0.25 - b },
	} {
		e := mustParse(t, s, text)
		margin, err := s.Margin(e)
		if err != nil || margin == nil {
			t.Fatalf("%s has no margin: %v", text, err)
		}
		x := uniformBatch(3, 50, -1, 1, rand.New(rand.NewPCG(1, 1)))
		for p := range x.N {
			at := x.Point(p)
			got, holds := valueAt(margin, at, 0.25)[0], valueAt(e, at, 0.25)[0]
			if w := want(at[0], at[1], at[2]); !near(got, w, 1e-14) || holds != (1+sign(w))/2 {
				t.Fatalf("%s at %v is %v with margin %v, want %v", text, at, holds, got, w)
			}
		}
	}
	for text, condition := range map[string]bool{"inside": true, "2*inside": false, "x[0]": false, "1": false, "mean(x > 0)": false} {
		if margin, err := s.Margin(mustParse(t, s, text)); err != nil || (margin != nil) != condition {
			t.Errorf("%s: a condition: %v, %v", text, margin != nil, err)
		}
	}
}
