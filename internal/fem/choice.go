package fem

import (
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
)

// Takes reports whether a problem that has further terms is this package's to solve under a `train.method`, or says why no solver has it.
// One that is not taken has plain means alone, which any solver can be given as curves in time.
func Takes(p *sde.Problem, method string) (bool, error) {
	meshed := method == "auto" || method == "mesh"
	beyondMeans := p.Admit("the method "+method, sde.Drift, sde.Diffusion, generator.MeansTerm)
	switch {
	case beyondMeans == nil && (!meshed || p.Dim() > mostWithMeans):
		return false, nil
	case !meshed:
		return false, solver.Blame(fmt.Errorf("%w; remove the setting, so that the method is chosen for the problem", beyondMeans))
	}
	err := Options{}.Accepts(p)
	if own := slices.DeleteFunc(p.Terms()[2:], func(name string) bool { return name == generator.MeansTerm }); err != nil && len(own) > 0 {
		err = fmt.Errorf("no solver takes this problem with `%s`: %w", own[0], err)
	}
	return true, err
}

// mostWithMeans is the dimension above which plain means are quicker from paths than from a mesh.
const mostWithMeans = 2
