package region

import (
	"math"
	"testing"

	"github.com/apfrm/apfrm/internal/formula"
)

// The unit ball, in cells that it cuts at no special places.
func TestCutCellsGiveABallsVolumeAndSurface(t *testing.T) {
	const cells, low, width = 6, -1.13, 0.39
	for dim, want := range map[int][2]float64{2: {math.Pi, 2 * math.Pi}, 3: {4 * math.Pi / 3, 4 * math.Pi}} {
		scope := formula.NewScope(dim)
		if err := scope.NameState("x"); err != nil {
			t.Fatal(err)
		}
		level, err := scope.Parse("sum(x^2) - 1")
		if err != nil {
			t.Fatal(err)
		}
		surfaces, err := NewSurfaces(dim, []*formula.Expr{level})
		if err != nil {
			t.Fatal(err)
		}
		var volume, area float64
		visitor := Visitor{Surface: func(_, _ []float64, weight float64) { area += weight }, Volume: func(x []float64, weight float64) {
			squared := 0.0
			for _, v := range x {
				squared += v * v
			}
			if squared < 1 {
				volume += weight
			}
		}}
		cutter := NewCutter(dim, 6, surfaces)
		for cell := range int(math.Pow(cells, float64(dim))) {
			var box formula.Box
			for rest := cell; len(box) < dim; rest /= cells {
				from := low + width*float64(rest%cells)
				box = append(box, [2]float64{from, from + width})
			}
			cutter.Integrate(box, []int{0}, visitor)
		}
		if math.Abs(volume-want[0]) > 1e-6 || math.Abs(area-want[1]) > 1e-5 {
			t.Errorf("in %d dimensions the volume is %.9f and the surface %.9f, want %.9f", dim, volume, area, want)
		}
	}
}
