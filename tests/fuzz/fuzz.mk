# `make fuzz` runs each target here under libFuzzer and the sanitizers for FUZZ_SECONDS; ONLY="job codec"
# chooses some. What they find, and the inputs that they have grown, stay in $(BUILD)-fuzz.

FUZZ_SECONDS ?= 60
FUZZ_TARGETS := $(filter-out tests/fuzz/fuzz,$(basename $(wildcard tests/fuzz/*.c)))

.PHONY: fuzz fuzzers

# clang 14 cannot link target_clones across files, so that attribute is replaced by an idle one. Its check
# of pointers also reports NULL + 0, the end of an empty list; it goes on, and tests/fuzz/run judges it.
FUZZ_FLAGS := -O1 -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all \
	-fsanitize-recover=pointer-overflow '-Dtarget_clones(...)=used'

fuzz:
	@$(MAKE) --no-print-directory -f rules.mk BUILD=$(BUILD)-fuzz CC=clang WARNINGS=-w \
		CFLAGS=-gline-tables-only SANITIZERS="$(FUZZ_FLAGS)" fuzzers
	@tests/fuzz/run $(BUILD)-fuzz $(FUZZ_SECONDS) $(or $(ONLY),$(notdir $(FUZZ_TARGETS)))

fuzzers: $(addprefix $(BUILD)/,$(FUZZ_TARGETS))

$(patsubst %,$(BUILD)/%.o,$(FUZZ_TARGETS) tests/fuzz/fuzz): $(GENERATED)
$(addprefix $(BUILD)/,$(FUZZ_TARGETS)): %: %.o $(BUILD)/tests/fuzz/fuzz.o $(BUILD)/libflotilla.a
	@$(LINK) -fsanitize=fuzzer $^ $(LIBS) -o $@
