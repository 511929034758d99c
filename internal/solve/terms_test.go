package solve_test

import (
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/solve"
)

var writeTable = flag.Bool("write-table", false, "rewrite the manual's table of terms and solvers")

const termsPage = "../../docs/jumps.md"

// termCases have a term each, in a plane that every method but energy takes without it.
var termCases = []struct{ title, named, keys string }{
	{"`inside`", "inside", "inside: x^2 + y^2 < 9"},
	{"`exits`", "exits", "exits: {far: x^2 + y^2 > 9}"},
	{"`jumps`", "jumps", "jumps: [{rate: 1, to: {x: x/2}}]"},
	{"a return from an exit", "jumps", "support: [{high: 3, absorbing: high}, real], jumps: [{at: x_high, to: {x: 0}}]"},
	{"`killing`", "killing", "killing: x^2"},
	{"a plain mean", "means", "means: {m: x}"},
	{"a kernel", "means", "means: {m: sin(other(x) - x)}"},
}

// The table comes from what each method accepts, and every refusal must name its term.
func TestTheManualsTableOfTermsAndSolvers(t *testing.T) {
	methods := []string{"mesh", "tensor", "energy", "sweep", "autoregressive", "paper"}
	table := "| | `" + strings.Join(methods, "` | `") + "` |\n|" + strings.Repeat("---|", 1+len(methods)) + "\n"
	for _, c := range termCases {
		table += "| " + c.title + " |"
		for _, method := range methods {
			drift, when := "-x", normal
			if c.named == "means" {
				drift = "m/2 - x"
			}
			if method == "energy" {
				when = steady
			}
			text := "problem: {state: [x, y], drift: [" + drift + ", -y], noise: 1, " + c.keys + ", " + when + "}"
			settings := []string{"train.method=" + method}
			if method == "paper" {
				settings = append(settings, "train.box=[-5, 5]")
			}
			e, err := experiments.Parse(text, settings)
			if err == nil {
				err = solve.Options{Method: method}.Accepts(e.Problem)
			}
			if err == nil {
				table += " yes |"
			} else if table += " no |"; !strings.Contains(err.Error(), c.named) {
				t.Errorf("%s refuses %s without its name: %v", method, c.title, err)
			}
		}
		table += "\n"
	}
	const opening, closing = "<!-- generated: go test ./internal/solve -run Manual -write-table -->\n", "<!-- end -->"
	before, rest, _ := strings.Cut(string(must(os.ReadFile(termsPage))), opening)
	own, after, _ := strings.Cut(rest, closing)
	if *writeTable {
		if err := os.WriteFile(termsPage, []byte(before+opening+table+closing+after), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if own != table {
		t.Errorf("%s is out of date; its table should be\n%s", termsPage, table)
	}
}
