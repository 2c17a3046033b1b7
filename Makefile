# make            builds build/flotilla and build/flotilla-client
# make demo       solves the pollutant example on four peers while one is killed
# make check      builds and runs the tests
# make check-browser  tests the operator's page in headless Chromium
# make soak       runs 10,000 seeds of the fault simulator
# make bench      measures what docs/benchmarks.md reports
# make fuzz       runs each libFuzzer target for FUZZ_SECONDS
# make lint       clang-format, clang-tidy and shellcheck
# make install    honours PREFIX and DESTDIR
# make deb        builds the two Debian packages into build/deb
# make check-packages, make check-slurm
#                 as root: try them in fresh Debian roots, and the batch script on a real Slurm
#
# Each of these first installs the Debian packages that it lacks, then calls rules.mk, which
# has to ask those packages for their flags.

BUILD ?= build
PREFIX ?= /usr/local
JOBS ?= $(shell nproc)
RULES = $(MAKE) --no-print-directory -f rules.mk BUILD=$(BUILD) PREFIX=$(PREFIX) \
	$(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))

.PHONY: all demo install check check-browser soak soak-broken bench fuzz lint format deb check-packages \
	check-slurm clean
.NOTPARALLEL:

all demo install:
	@packaging/install-packages build
	@+$(RULES) $@

check soak soak-broken:
	@packaging/install-packages build test
	@+$(RULES) $@

bench:
	@packaging/install-packages build test bench
	@+$(RULES) $@

fuzz:
	@packaging/install-packages build fuzz
	@+$(RULES) $@

lint format:
	@packaging/install-packages build test lint
	@+$(RULES) $@

check-browser:
	@packaging/install-packages build test browser
	@+$(RULES) $@

deb:
	@packaging/install-packages build deb
	@packaging/build-deb $(BUILD)

check-packages:
	@packaging/install-packages build test deb packages
	@tests/packages/check $(BUILD) $(ONLY)

check-slurm:
	@packaging/install-packages build test slurm
	@+$(RULES) $@

clean:
	rm -rf $(BUILD)
