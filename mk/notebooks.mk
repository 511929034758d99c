# The notebooks are stored without outputs. They run here in this environment's own kernel, on runs
# made afresh in a temporary folder.

.PHONY: test-notebooks

test-notebooks: build onnxruntime venv ## execute the notebooks, and the examples of the README and the tutorial
	@runs=$$(mktemp -d) && trap 'rm -rf "$$runs"' EXIT && \
		PATH="$(VENV)/bin:$$PATH" JUPYTER_PREFER_ENV_PATH=1 APFRM_NOTEBOOK_RUNS="$$runs" \
		PYTHONPATH="$(CURDIR)/python" APFRM_PROGRAM="$(CURDIR)/bin/apfrm" \
		jupyter execute --timeout=600 notebooks/*.ipynb
	PATH="$(CURDIR)/bin:$$PATH" PYTHONPATH="$(CURDIR)/python" APFRM_PROGRAM="$(CURDIR)/bin/apfrm" MPLBACKEND=agg \
		"$(PYTHON)" tools/run_examples.py README.md docs/tutorial.md docs/tutorial-fitting.md
