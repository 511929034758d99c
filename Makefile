# `make help` lists the targets. Everything fetched goes to the user's cache folder.

ifeq ($(shell uname -s),Darwin)
CACHE := $(HOME)/Library/Caches/apfrm
else
CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/apfrm
endif

# The environment is named after its requirements, so a change of them makes a new one.
VENV := $(CACHE)/venv-$(firstword $(shell cksum < requirements-dev.txt))
PYTHON := $(VENV)/bin/python
LINT_VERSION := v2.15.0
GOLANGCI_LINT := $(CACHE)/golangci-lint-$(LINT_VERSION)/golangci-lint

COMMIT := $(shell git rev-parse HEAD 2>/dev/null || echo unknown)$(shell GIT_OPTIONAL_LOCKS=0 git status --porcelain 2>/dev/null | sed -n "1s/.*/+dirty/p")
COMMIT_FLAG := -X github.com/apfrm/apfrm/pipeline.commit=$(COMMIT)
STAMP := -ldflags "$(COMMIT_FLAG)"

export ORT_DISABLE_TELEMETRY := 1

# Arrow and gorgonia bring in large packages that apfrm never runs, or runs only to set up. Optimising them would take a
# fifth of the first build. Every target has these flags, so that all share one build cache.
UNOPTIMISED := github.com/apache/arrow/go/v15/arrow/compute/... github.com/apache/arrow/go/arrow/... github.com/goccy/... \
	gorgonia.org/... google.golang.org/grpc/... github.com/gogo/... golang.org/x/net/... net/http/... codeberg.org/go-pdf/...
export GOFLAGS := $(foreach packages,$(UNOPTIMISED),'-gcflags=$(packages)=-N -l -dwarf=false') $(shell go env GOFLAGS 2>/dev/null)

.DEFAULT_GOAL := build
.DELETE_ON_ERROR:
.PHONY: help build install experiment test test-slow test-slurm fixture cross lint lint-go lint-python venv

# These add to the prerequisites of experiment, install and test.
include mk/*.mk

help: ## list the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | sort | expand -t 18

build: ## build bin/apfrm
	@GOGC=400 go build $(STAMP) -o bin/apfrm ./cmd/apfrm

install: ## install apfrm where `go install` puts programs
	go install $(STAMP) ./cmd/apfrm

# The shell reads these from the environment, so that their text is never taken for its own.
export EXP SET OUT DEVICE

experiment: build ## run every stage: EXP=gou100 [SET="k=v k=v"] [OUT=folder] [DEVICE=cuda] [FORCE=1]
	@test -n "$$EXP" || { echo 'name an experiment: make experiment EXP=gou100 (bin/apfrm list shows them)' >&2; exit 2; }
	@set -f; set --; for setting in $$SET; do set -- "$$@" --set "$$setting"; done; \
	exec bin/apfrm run "$$EXP" "$$@" $${OUT:+--out "$$OUT"} $${DEVICE:+--device "$$DEVICE"} $(if $(filter-out 0,$(FORCE)),--force)

# These take over a third of the tests' time. A bare `go test` runs them with the rest.
SLOW_TESTS := APlantedWrongRateFails AStandardErrorMeansWhatItSays AFitIsNearTheTruthAndKnowsHowNear HestonPricesItsCall \
	GraphsAgreeWithTheSolversOfMiddleDimensions TheSweepTakesOverFromTheMesh ASettledLawIsHeldOrRepeatedToAnyHorizon \
	ShortRunsSolveNonlinearProblems AwkwardProblemsPassAndAreRight StructuredFieldsSolveCoupledProblems RareEventsOfOtherShapes \
	CoupledAbsorbingWallsAgreeWithTheMesh
SLOW_NAMES := Test($(shell echo $(SLOW_TESTS) | tr ' ' '|'))

test: ## run the tests, but for the slowest
	GOGC=400 go test -skip '^$(SLOW_NAMES)$$' ./...

test-slow: onnxruntime ## run the tests that `make test` leaves out
	GOGC=400 go test -run '^$(SLOW_NAMES)$$' $$(grep -rlE '^func $(SLOW_NAMES)' --include '*_test.go' . | xargs -n 1 dirname | sort -u)

test-slurm: onnxruntime ## test grid --slurm on a private one-node Slurm (needs slurm-wlm and munge)
	.ci/slurm go test -tags slurm -count 1 -run '^TestSlurm' ./cmd/apfrm

fixture: onnxruntime ## store a run and a checkpoint for later versions to open: NAME=v5
	go test ./cmd/apfrm -count 1 -run '^TestStored(Runs|Models|Values)$$' -write-fixture "$(or $(NAME),$(error name it: make fixture NAME=v5))"

cross: ## check that everything builds for arm64, on Linux and on macOS
	GOOS=linux GOARCH=arm64 CGO_ENABLED=0 go build ./...
	GOOS=darwin GOARCH=arm64 CGO_ENABLED=0 go build ./...

lint: lint-go lint-python ## run golangci-lint, ruff and mypy

# The second pass sees the files that are built only without cgo, or only off amd64.
lint-go: $(GOLANGCI_LINT)
	$(ONNX_SETUP) helper
	CGO_CFLAGS="-O1 -w '-I$(CACHE)/gpu-helper-1/include'" "$(GOLANGCI_LINT)" run ./...
	GOARCH=arm64 CGO_ENABLED=0 "$(GOLANGCI_LINT)" run ./export ./internal/kernel

lint-python: venv
	"$(PYTHON)" -m ruff check .
	"$(PYTHON)" -m mypy .

$(GOLANGCI_LINT):
	GOBIN="$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

venv: $(VENV)/ready ## make the Python environment of the notebook, the ONNX checks and the linters

$(VENV)/ready:
	python3 -m venv --clear "$(VENV)"
	"$(PYTHON)" -m pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	touch "$@"
