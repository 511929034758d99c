# The peers of docs/performance.md have an environment of their own: PyTorch's is gigabytes.
BENCH_VENV := $(CACHE)/bench-venv
BENCH_PYTHON := $(BENCH_VENV)/bin/python
BENCH_READY := $(BENCH_VENV)/ready-$(firstword $(shell cksum < bench/requirements.txt))

.PHONY: bench bench-venv

bench: bench-venv onnxruntime ## time apfrm beside its peers: [ONLY="gemm step growth sites cost density mesh grid fit rows surface paper"]
	@go run ./bench -python "$(BENCH_PYTHON)" $(ONLY)

bench-venv: $(BENCH_READY)

$(BENCH_READY):
	python3 -m venv "$(BENCH_VENV)"
	"$(BENCH_PYTHON)" -m pip install --quiet --disable-pip-version-check --no-compile -r bench/requirements.txt
	rm -f "$(BENCH_VENV)"/ready-*
	touch "$@"
