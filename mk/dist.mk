# What users install: an archive of the command, and a Python wheel that carries the same program.

DIST ?= dist

# On Linux, Zig's C compiler links the program against this version of glibc, so that it runs on older systems than this one.
OLDEST_GLIBC := 2.17
ZIG_VERSION := 0.15.2
ZIG := $(CACHE)/zig-$(ZIG_VERSION)
DIST_CC = $(if $(filter Linux,$(shell uname -s)),$(ZIG)/ziglang/zig cc -target $(shell uname -m)-linux-gnu.$(OLDEST_GLIBC),$(shell go env CC))

.PHONY: dist test-install

dist: venv ## build an archive of the command and a Python wheel, in dist/
	@[ "$$(uname -s)" != Linux ] || [ -x "$(ZIG)/ziglang/zig" ] || \
		"$(PYTHON)" -m pip install --quiet --disable-pip-version-check --upgrade --target "$(ZIG)" ziglang==$(ZIG_VERSION)
	@set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; mkdir -p "$(DIST)"; \
	CC="$(DIST_CC)" go build -trimpath -ldflags "-s -w $(COMMIT_FLAG)" -o "$$work/apfrm" ./cmd/apfrm; \
	APFRM_WHEEL_PROGRAM="$$work/apfrm" "$(PYTHON)" -m hatchling build --target wheel --directory "$(DIST)"; \
	name=apfrm-$$("$$work/apfrm" --version | sed 's/.* //')-$$(go env GOOS)-$$(go env GOARCH); \
	mkdir "$$work/$$name"; cp -R "$$work/apfrm" LICENSE README.md docs "$$work/$$name"; \
	tar -czf "$(DIST)/$$name.tar.gz" -C "$$work" "$$name"; echo "$(DIST)/$$name.tar.gz"

test-install: venv ## install the wheel, the archive, a git URL and `go install` in empty places, and use each
	.ci/install
