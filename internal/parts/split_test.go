package parts_test

import (
	"math"
	"reflect"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/parts"
	"github.com/apfrm/apfrm/internal/sde"
)

func parse(t *testing.T, problem string) *sde.Problem {
	t.Helper()
	e, err := experiments.Parse("problem: {noise: 1, horizon: 1, "+problem+"}", nil)
	if err != nil {
		t.Fatal(err)
	}
	return e.Problem
}

func TestEqualBlocksShareAFactor(t *testing.T) {
	factors := parts.Factors(parse(t, "dim: 4, params: {k: [1, 2, 1, 1]}, drift: -k*x^3, initial: {normal: {mean: 0, std: 1}}"))
	var got [][][]int
	for _, f := range factors {
		got = append(got, f.Blocks)
	}
	if want := [][][]int{{{0}, {2}, {3}}, {{1}}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestNeighbouringComponentsShareATerm(t *testing.T) {
	const start = "state: [x], drift: -x, initial: {mixture: [{weight: 0.1, normal: {mean: -5, std: 1}}, {weight: 0.2, normal: {mean: 5, std: 1}}, " +
		"{weight: 0.3, normal: {mean: -4, std: 1}}, {weight: 0.4, normal: {mean: 6, std: 1}}]}"
	terms := parts.Terms(parse(t, start), 2)
	if len(terms) != 2 || math.Abs(terms[0].Weight-0.4) > 1e-12 || len(terms[1].Initial.Components) != 2 {
		t.Errorf("got %+v", terms)
	}
	if terms := parts.Terms(parse(t, start+", support: {high: 20, absorbing: high}"), 4); terms != nil {
		t.Errorf("a sum cannot weigh the survivors of its terms, yet there are %d", len(terms))
	}
}
