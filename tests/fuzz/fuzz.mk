# The libFuzzer targets, which need clang whatever CC is.

FUZZERS := $(call test_programs,tests/fuzz/fuzz_*.c)
FUZZED := $(filter common/% client/engine/% mds/% snapshot/objects/% snapshot/tables/% \
	snapshot/catalog/manifest.c cache/instance.c cache/answer.c cache/lenders.c cache/trie.c,$(SOURCES)) \
	$(filter-out tests/fuzz/fuzz_%,$(call sources,tests/support tests/fuzz))
TEST_PROGRAMS += $(FUZZERS)

$(BUILD)/fuzz/%.o: %.c
	@mkdir -p $(@D)
	$(call say,FUZZ,$<) $(CLANG) $(LANGUAGE) $(WARNINGS) $(WERROR) $(SANITIZED_CFLAGS) -MD -MP $(SANITIZE) \
		-fsanitize=fuzzer-no-link -c $< -o $@

$(BUILD)/fuzz/fuzzed.a: $(call objects,fuzz,$(filter-out mds/daemon/% mds/store/disk/%,$(FUZZED)))

$(FUZZERS): $(BUILD)/tests/%: $(BUILD)/fuzz/tests/fuzz/%.o $(BUILD)/fuzz/fuzzed.a
	@mkdir -p $(@D)
	$(call say,LINK) $(CLANG) $(SANITIZE) -fsanitize=fuzzer $^ $(CLIENT_LIBS) -lexpat -o $@

.PHONY: fuzz
fuzz: deps ## fuzz each parser for FUZZ_SECONDS (300); TARGETS="wire journal ..." selects
	@$(MAKE) $(FUZZERS)
	@BUILD="$(abspath $(BUILD))" FUZZ_SECONDS=$(or $(FUZZ_SECONDS),300) tests/fuzz/fuzz.sh $(TARGETS)

-include $(shell find $(BUILD)/fuzz -name '*.d' 2>/dev/null)
