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

export ORT_DISABLE_TELEMETRY := 1

.DEFAULT_GOAL := build
.DELETE_ON_ERROR:
.PHONY: help build install experiment test venv

# A file in mk/ may add prerequisites to `experiment`, `install` and `test`.
include $(wildcard mk/*.mk)

help: ## list the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | sort | expand -t 16

build: ## build bin/apfrm
	@go build -o bin/apfrm ./cmd/apfrm

install: ## install apfrm where `go install` puts programs
	go install ./cmd/apfrm

experiment: build ## run every stage: EXP=gou100 [SET="k=v k=v"] [DEVICE=cuda]
	@bin/apfrm run "$$EXP"

test: ## run the Go tests
	go test ./...

venv: $(VENV)/ready ## make the Python environment of the tests and checks

$(VENV)/ready:
	python3 -m venv --clear "$(VENV)"
	"$(PYTHON)" -m pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	touch "$@"
