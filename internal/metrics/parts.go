package metrics

import (
	"context"

	"github.com/apfrm/apfrm/internal/solution"
)

// partResiduals adds up what the parts say of their own errors. The divergence of a product is the sum of
// its factors', and that of a mixture is at most the mean of its terms'.
func (e *evaluator) partResiduals(ctx context.Context, whole solution.Composite, times []float64) ([]Residual, error) {
	total := make([]Residual, len(times))
	for _, part := range whole.Parts() {
		own, share := *e, part.Share()
		own.Model, own.Problem = part.Solution, part.Problem(e.Problem)
		residuals, err := own.residuals(ctx, times)
		if err != nil {
			return nil, err
		}
		for k, r := range residuals { // the parts share their random numbers, so their standard errors add
			sum := &total[k]
			sum.Bound = Estimate{sum.Bound.Value + share*r.Bound.Value, sum.Bound.Stderr + share*r.Bound.Stderr}
			sum.KL, sum.Peak = sum.KL+share*r.KL, sum.Peak+share*r.Peak
		}
	}
	return total, nil
}
