package export

// Runtime loads onnxruntime, and returns its version and the path of its library. If that fails,
// the error says what to do.
func Runtime() (version, path string, err error) { return loadRuntime(false) }
