package main

import (
	"bytes"
	"encoding/csv"
	"errors"
	"maps"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"
)

// divergence reads a CSV table of points drawn from the exact law, with the columns exact, log_density
// and, unless the law is stationary, t. It returns the mean over the times of E[eᵉ − 1 − e], with e = log_density − exact.
func divergence(table []byte) (float64, error) {
	rows, err := csv.NewReader(bytes.NewReader(table)).ReadAll()
	if err != nil {
		return 0, err
	}
	if len(rows) < 2 {
		return 0, errors.New("the table of exact log-densities is empty")
	}
	t, exact, model := slices.Index(rows[0], "t"), slices.Index(rows[0], "exact"), slices.Index(rows[0], "log_density")
	if min(exact, model) < 0 {
		return 0, errors.New("a table of exact log-densities needs the column exact")
	}
	byTime := map[string][]float64{}
	for _, row := range rows[1:] {
		got, errGot := strconv.ParseFloat(row[model], 64)
		want, errWant := strconv.ParseFloat(row[exact], 64)
		if err := errors.Join(errGot, errWant); err != nil {
			return 0, err
		}
		time := ""
		if t >= 0 {
			time = row[t]
		}
		byTime[time] = append(byTime[time], math.Expm1(got-want)-(got-want))
	}
	kl := 0.0
	for _, time := range slices.Sorted(maps.Keys(byTime)) {
		kl += stat.Mean(byTime[time], nil) / float64(len(byTime))
	}
	if math.IsNaN(kl) || math.IsInf(kl, 0) {
		return 0, errors.New("the model's log-density is not finite at every point of the exact table")
	}
	return kl, nil
}
