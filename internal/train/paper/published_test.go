package paper_test

import (
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/train/paper"
)

func TestParameterCountsEqualThePapers(t *testing.T) {
	published := experiments.PublishedFigures()
	if len(published) != 17 {
		t.Fatalf("%d published experiments, want 17", len(published))
	}
	for _, want := range published {
		e, err := experiments.Load(want.Name, []string{"train.method=paper"})
		if err != nil {
			t.Fatal(err)
		}
		trainer, err := paper.New(e.Problem, paper.Options{Box: e.Box, Recipe: paper.Recipe{Width: e.Paper.Width}})
		if err != nil {
			t.Fatalf("%s: %v", want.Name, err)
		}
		if got := trainer.Model().Facts().Parameters; got != want.Parameters {
			t.Errorf("%s has %d parameters, want %d", want.Name, got, want.Parameters)
		}
	}
}
