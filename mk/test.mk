# The test programs, and `make test`. Included files add their programs to TEST_PROGRAMS.

test_programs = $(patsubst %.c,$(BUILD)/tests/%,$(notdir $(wildcard $(1))))

UNIT_TESTS := $(call test_programs,tests/unit/test_*.c)
BPF_TESTS := $(call test_programs,tests/bpf/test_*.c)
RIG_PROGRAMS := $(call test_programs,tests/rig/*.c)
RIG_DRIVERS := $(call test_programs,tests/rig/drivers/drive_*.c)
MOUNT_PROGRAMS := $(call test_programs,tests/mount/*.c)
JOB_PROGRAMS := $(call test_programs,tests/snapshot/*.c)
TEST_PROGRAMS := $(JOB_PROGRAMS) $(UNIT_TESTS) $(BPF_TESTS) $(RIG_PROGRAMS) $(RIG_DRIVERS) $(MOUNT_PROGRAMS)

SANITIZED := $(BUILD)/asan/switchfs.a
$(SANITIZED): $(call objects,asan,$(filter-out cli/main.c,$(SOURCES)) $(call sources,tests/support))

$(UNIT_TESTS): $(BUILD)/tests/%: $(BUILD)/asan/tests/unit/%.o $(SANITIZED)
$(BPF_TESTS): $(BUILD)/tests/%: $(BUILD)/asan/tests/bpf/%.o \
	$(call objects,asan,$(filter-out tests/bpf/test_%,$(wildcard tests/bpf/*.c))) $(SANITIZED)
$(RIG_DRIVERS): $(BUILD)/tests/%: $(BUILD)/asan/tests/rig/drivers/%.o \
	$(call objects,asan,$(filter-out tests/rig/drivers/drive_%,$(wildcard tests/rig/drivers/*.c))) \
	$(SANITIZED)
$(UNIT_TESTS) $(BPF_TESTS) $(RIG_DRIVERS):
	@mkdir -p $(@D)
	$(call say,LINK) $(LINK) $(SANITIZE) $^ $(LIBS) -lcmocka -o $@

$(RIG_PROGRAMS): $(BUILD)/tests/%: $(BUILD)/obj/tests/rig/%.o $(BUILD)/libswitchfs.so
	@mkdir -p $(@D)
	$(call say,LINK) $(LINK) $< -L$(BUILD) -lswitchfs -Wl,-rpath,'$$ORIGIN/..' -o $@

$(JOB_PROGRAMS): $(BUILD)/tests/%: $(BUILD)/obj/tests/snapshot/%.o $(BUILD)/libswitchfs-job.so
	@mkdir -p $(@D)
	$(call say,LINK) $(LINK) $< -L$(BUILD) -lswitchfs-job -Wl,-rpath,'$$ORIGIN/..' -o $@

$(MOUNT_PROGRAMS): $(BUILD)/tests/%: $(BUILD)/obj/tests/mount/%.o
	@mkdir -p $(@D)
	$(call say,LINK) $(LINK) $< -o $@

-include tests/sim/sim.mk tests/fuzz/fuzz.mk

.PHONY: test test-programs

test-programs: all $(TEST_PROGRAMS)

test: deps ## run all tests (as root, or some are skipped); TESTS="NAME..." selects
	@$(MAKE) test-programs
	@BUILD="$(abspath $(BUILD))" tests/run $(TESTS)
