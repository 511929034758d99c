package experiments

// StateNames returns the coordinates of a built-in experiment or a file, or of none if nameOrPath is empty, after the
// overrides. It reads nothing else, so the rest of the problem may still be missing.
func StateNames(nameOrPath string, sets []string) (_ []string, err error) {
	s := source{name: Unnamed, text: "problem: {}"}
	if nameOrPath != "" {
		if s, err = open(nameOrPath); err != nil {
			return nil, err
		}
	}
	defer catch(&err)
	root := &entry{file: s.file, line: 1}
	parseYAML(root, s.text)
	applyOverrides(root, sets)
	r := &reader{source: s}
	r.readState(root.need("problem", "{state: [x, v]}").either("state", "dim", "names such as `state: [x, v]`, or the length of the vector x"))
	return r.names, nil
}
