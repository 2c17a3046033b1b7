# The build proper. Makefile calls it once the packages are there.
# SANITIZE=1 builds with ASan and UBSan; give it a BUILD of its own.

BUILD ?= build
LLVM_CONFIG ?= $(firstword $(shell command -v llvm-config-14 llvm-config))
CLIENT_PACKAGES := libzmq libsodium sqlite3 libprotobuf-c jansson libsystemd
PACKAGES := $(CLIENT_PACKAGES) yaml-0.1 netcdf cairo fontconfig libmicrohttpd raft

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wformat=2 -Werror
INCLUDES := -D_GNU_SOURCE -I. -isystem $(BUILD)/generated -isystem $(shell $(LLVM_CONFIG) --includedir) \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags-only-I $(PACKAGES)))
SANITIZERS := $(if $(SANITIZE),-fsanitize=address -fsanitize=undefined -fno-sanitize-recover=all -O1)
# No contraction into FMA: both ends of a link must rebuild the same bits on any processor.
COMPILE = $(CC) -std=c11 -pthread -ffp-contract=off -fopenmp-simd $(INCLUDES) $(CPPFLAGS) $(CFLAGS) $(SANITIZERS) -MMD -MP
LINK = $(CC) -pthread $(CFLAGS) $(SANITIZERS) $(LDFLAGS) -Wl,--as-needed
SYSTEM_LIBS := $(shell $(LLVM_CONFIG) --ldflags --libs) -lklu -lbtf -lm -ldl
CLIENT_LIBS := $(shell pkg-config --libs $(CLIENT_PACKAGES)) $(SYSTEM_LIBS)
LIBS := $(shell pkg-config --libs $(PACKAGES)) -lmetis $(SYSTEM_LIBS)

PRODUCT := common solvers proto store client coordinator
SOURCES := $(sort $(shell find $(PRODUCT) -name '*.c' 2>/dev/null))
GENERATED := $(patsubst proto/%.proto,$(BUILD)/generated/%.pb-c.c,$(wildcard proto/*.proto))
OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(filter-out %/main.c,$(SOURCES))) $(GENERATED:.c=.o)
SUPPORT := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/support/*.c))
UNITS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/*.c))
TOOLS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/tools/*.c))
PROGRAMS := $(BUILD)/flotilla $(BUILD)/flotilla-client

.PHONY: all units demo install check bench lint format
.SECONDARY:
.DELETE_ON_ERROR:

all: $(PROGRAMS)
units: $(UNITS) $(TOOLS)

$(BUILD)/generated/%.pb-c.c: proto/%.proto
	@mkdir -p $(@D)
	@protoc-c --proto_path=proto --c_out=$(@D) $<

$(BUILD)/generated/%.o: $(BUILD)/generated/%.c | $(GENERATED)
	@$(COMPILE) -c $< -o $@

# The generated headers are system headers to the compiler, so -MMD does not list them.
$(filter-out $(BUILD)/solvers/% $(BUILD)/common/%,$(OBJECTS)) $(SUPPORT) $(UNITS:=.o) \
	$(BUILD)/client/main.o $(BUILD)/coordinator/main.o: $(GENERATED)

$(BUILD)/tests/%.o: WARNINGS := -Wall -Werror=implicit-function-declaration
$(BUILD)/%.o: %.c
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(COMPILE) $(WARNINGS) -c $< -o $@

$(BUILD)/libflotilla.a: $(OBJECTS)
$(BUILD)/libsupport.a: $(SUPPORT)
$(BUILD)/libflotilla.a $(BUILD)/libsupport.a:
	@rm -f $@
	@$(AR) qcsT $@ $^

$(BUILD)/flotilla: $(BUILD)/coordinator/main.o $(BUILD)/libflotilla.a
	@$(LINK) $^ $(LIBS) -o $@

$(BUILD)/flotilla-client: $(BUILD)/client/main.o $(BUILD)/libflotilla.a
	@$(LINK) $^ $(CLIENT_LIBS) -o $@

$(UNITS): %: %.o $(BUILD)/libsupport.a $(BUILD)/libflotilla.a
	@$(LINK) $^ $(LIBS) $(shell pkg-config --libs check) -o $@

$(TOOLS): %: %.o $(BUILD)/libflotilla.a
	@$(LINK) $^ $(LIBS) -o $@

check: all units
	@tests/run $(BUILD) $(ONLY)

demo: all
	@examples/demo $(BUILD)

bench: all $(TOOLS)
	@bench/run $(BUILD) $(ONLY)

install: all
	install -D -t $(DESTDIR)$(PREFIX)/bin $(PROGRAMS)
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/share/doc/flotilla README.md docs/*.*
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/share/flotilla/examples examples/*.yaml examples/*.csv
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/share/flotilla/examples/studies examples/studies/*.yaml

C_FILES := $(sort $(shell find $(PRODUCT) tests bench -name '*.[ch]' 2>/dev/null))
SCRIPTS = $(shell grep -rlE '^.(!/usr/bin/env bash| shellcheck shell=)' .ci packaging tests bench examples)

# How far the analyser follows the paths of one function, which is nearly all of the linter's time.
ANALYSER_NODES ?= 225000
tidy/%: % | $(GENERATED)
	@clang-tidy --quiet $< -- -std=c11 -Xclang -analyzer-config -Xclang max-nodes=$(ANALYSER_NODES) \
		$(INCLUDES) $(addprefix -isystem ,$(SUNDIALS_PREFIX:=/include)) 2>/dev/null

# The baselines that include SUNDIALS are linted only where it is found.
UNLINTED = $(if $(wildcard $(or $(SUNDIALS_PREFIX),/usr)/include/cvode/cvode.h),, \
	$(shell grep -lE '^.include <(cvode|sundials)/' bench/baselines/*.c))

lint: $(addprefix tidy/,$(filter-out $(UNLINTED),$(filter %.c,$(C_FILES))))
	@clang-format --dry-run --Werror $(C_FILES)
	@shellcheck -x $(SCRIPTS)

format:
	@clang-format -i $(C_FILES)

-include $(wildcard packaging/*.mk tests/*/*.mk coordinator/*/*.mk)
-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)
