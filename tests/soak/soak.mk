# The fault simulator: docs/faults.md.

SEEDS ?= 10000
SOAK_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/soak/*.c))
SOAK_LINK = $(LINK) $^ $(LIBS) $(shell pkg-config --libs check) -o $@

.PHONY: soak soak-broken
units: $(BUILD)/soak $(BUILD)/broken/soak
$(SOAK_OBJECTS): $(GENERATED)

$(BUILD)/soak: $(SOAK_OBJECTS) $(BUILD)/libsupport.a $(BUILD)/libflotilla.a
	@$(SOAK_LINK)

# A copy of the peer that takes boundaries from epochs that have ended.
$(BUILD)/broken/seat.c: client/seat.c
	@mkdir -p $(@D)
	@sed 's/if (letter->roster < stream->epoch || letter->roster < seat->epoch)/if (false)/' $< >$@
	@! cmp -s $< $@ || { echo "$<: the epoch check is not where tests/soak/soak.mk looks" >&2; false; }

$(BUILD)/broken/seat.o: $(BUILD)/broken/seat.c $(GENERATED)
	@$(COMPILE) -c $< -o $@

$(BUILD)/broken/soak: $(BUILD)/broken/seat.o $(SOAK_OBJECTS) $(BUILD)/libsupport.a $(BUILD)/libflotilla.a
	@$(SOAK_LINK)

soak: $(BUILD)/soak
	@tests/soak/run $< $(SEEDS)

soak-broken: $(BUILD)/broken/soak
	@tests/soak/must-fail $<
