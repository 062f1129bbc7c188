# The simulator, twice. `sim` is fast and can break a rule; `sim-asan` is the servers' and clients'
# code just as it ships, under the sanitizers.

SIM_SOURCES := $(call sources,tests/sim)
SIMULATED := $(filter common/% client/engine/% cache/instance.c cache/answer.c cache/lenders.c cache/trie.c \
	cluster/mover.c fsck/% tracker/table.c tracker/relay.c mds/%,$(SOURCES)) \
	$(call sources,tests/support)
TEST_PROGRAMS += $(BUILD)/tests/sim $(BUILD)/tests/sim-asan

$(BUILD)/sim/%.o: %.c
	@mkdir -p $(@D)
	$(call say,SIM,$<) $(COMPILE) -DSWITCHFS_BREAKABLE_RULES -c $< -o $@

$(BUILD)/sim/simulated.a: $(call objects,sim,$(SIMULATED))

$(BUILD)/tests/sim: $(call objects,sim,$(SIM_SOURCES)) $(BUILD)/sim/simulated.a
	@mkdir -p $(@D)
	$(call say,LINK) $(LINK) $^ $(LIBS) -o $@

$(BUILD)/tests/sim-asan: $(call objects,asan,$(SIM_SOURCES)) $(SANITIZED)
	@mkdir -p $(@D)
	$(call say,LINK) $(LINK) $(SANITIZE) $^ $(LIBS) -o $@

.PHONY: soak
soak: deps ## simulate seeds that have not been run before; SEEDS=N (100000)
	@$(MAKE) $(BUILD)/tests/sim
	@scripts/soak $(BUILD)/tests/sim $(or $(SEEDS),100000)

-include $(shell find $(BUILD)/sim -name '*.d' 2>/dev/null)
