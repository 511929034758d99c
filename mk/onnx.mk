# onnxruntime, the GPU path, and the tests that need other runtimes or a driver.

ONNX_SETUP := go run ./export/internal/setup
ONNX_WEB_VERSION := 1.31.1
ONNX_WEB := $(CACHE)/onnxruntime-web-$(ONNX_WEB_VERSION)

.PHONY: onnxruntime gpu test-onnx test-cuda-helper test-gpu

experiment install test: onnxruntime
ifeq ($(DEVICE),cuda)
experiment install results: gpu
endif

onnxruntime: ## fetch onnxruntime; without it apfrm uses its native engine
	@$(ONNX_SETUP) cpu || echo "carrying on without onnxruntime" >&2

gpu: ## fetch onnxruntime for CUDA and build the GPU helper
	@$(ONNX_SETUP) helper gpu

test-onnx: onnxruntime venv $(ONNX_WEB)/ready ## check the ONNX models with onnx.checker, in Python and in Node; train bm4 on onnxruntime
	APFRM_TEST_PYTHON="$(PYTHON)" NODE_PATH="$(ONNX_WEB)/node_modules" \
		go test -count=1 -tags elsewhere -run 'Elsewhere|BM4' ./export ./internal/train/paper

test-cuda-helper: onnxruntime ## build the GPU helper against cuda.h and run it on a fake driver
	$(ONNX_SETUP) helper
	go test -count=1 -tags fakedriver -run FakeDriver ./export

test-gpu: gpu ## check the ONNX models and training on a real NVIDIA GPU
	go test -count=1 -v -tags realgpu -run OnGPU ./export
	go test -count=1 -v -timeout 30m -tags realgpu -run Device ./internal/train/paper

$(ONNX_WEB)/ready:
	mkdir -p "$(ONNX_WEB)"
	npm install --prefix "$(ONNX_WEB)" --ignore-scripts --no-audit --no-fund --loglevel=error \
		onnxruntime-web@$(ONNX_WEB_VERSION)
	touch "$@"
