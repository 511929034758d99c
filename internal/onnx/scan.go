package onnx

import "slices"

// ScanStep takes the state and one item of each sequence. It returns the next state, and one item of each result.
type ScanStep func(body *Graph, state, items []Value) (next, results []Value)

// Scan applies step along the first axis of some real sequences, from the last item if reversed. It returns the last
// state and the stacked results, whose places match those of the items. Unlike a Loop it has no counter and no condition
// for the host to wait for, and it copies no item. The shapes of all its values must follow from those of constants and inputs.
func (g *Graph) Scan(reversed bool, state, sequences []Value, step ScanStep) (last, stacks []Value) {
	body := &Graph{model: g.model}
	inner := make([]Value, len(state)+len(sequences))
	for j := range inner {
		inner[j] = body.accept(g.Real(), nil)
	}
	next, results := step(body, inner[:len(state):len(state)], inner[len(state):])
	body.yield(g.Real(), slices.Concat(next, results)...)

	attrs := []attribute{{"body", body}, {"num_scan_inputs", len(sequences)}}
	if reversed {
		attrs = append(attrs, attribute{"scan_input_directions", slices.Repeat([]int{1}, len(sequences))})
	}
	if reversed && len(results) > 0 {
		attrs = append(attrs, attribute{"scan_output_directions", slices.Repeat([]int{1}, len(results))})
	}
	out := g.addMany("Scan", slices.Concat(state, sequences), len(body.outputs), attrs...)
	return out[:len(state):len(state)], out[len(state):]
}
