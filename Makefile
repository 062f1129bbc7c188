# Builds, tests and checks SwitchFS. `make help` lists the targets.

BUILD ?= build
CLANG ?= clang
BPFTOOL ?= $(shell PATH="$$PATH:/usr/sbin:/sbin" command -v bpftool || echo bpftool)
CFLAGS ?= -O2 -g
# For code under the sanitizers, which -O2 -g compiles at less than half the speed.
SANITIZED_CFLAGS ?= -O1 -g1

ifneq ($(filter clean,$(MAKECMDGOALS)),)
.NOTPARALLEL:
else ifeq ($(MAKELEVEL),0)
MAKEFLAGS += -j$(shell nproc)
endif
MAKEFLAGS += --no-print-directory --no-builtin-rules

# Recipes print one short line each; V=1 prints the commands.
say = $(if $(V),,@printf '  %-6s %s\n' '$(1)' '$(or $(2),$@)';)

WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla -Wformat=2
LANGUAGE := -std=gnu11 -D_GNU_SOURCE -I. -isystem $(BUILD)/gen
BPF_LANGUAGE = -target bpf -mcpu=v3 -O2 -g -Wall -Wextra -I. \
	-idirafter /usr/include/$(shell $(CC) -print-multiarch)
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(WERROR) $(CFLAGS) -pthread -MD -MP
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -pthread
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

CLIENT_LIBS := -linih -lsodium -lxxhash -lisal -lcurl
LIBS := -Wl,--as-needed $(CLIENT_LIBS) -lrocksdb -luring -lxdp -lbpf -ljansson -lcsv -lfuse3 -lmicrohttpd -lexpat -lm
SONAME := libswitchfs.so.0
JOB_SONAME := libswitchfs-job.so.0

sources = $(sort $(shell find $(1) -name '*.c' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/$(1)/%.o,$(2))

SOURCES := $(call sources,common client cluster mds data cache snapshot fsck loader tofino tracker netns bench cli)
SKELETONS := $(patsubst bpf/%.bpf.c,$(BUILD)/gen/%.skel.h,$(wildcard bpf/*.bpf.c))

.PHONY: all help deps demo play clean

all: $(BUILD)/switchfs $(BUILD)/libswitchfs.so $(BUILD)/libswitchfs-job.so ## build the command and the libraries

help: ## list these targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1 /p' $(filter-out %.d,$(MAKEFILE_LIST)) | \
		while read -r name text; do printf '  make %-11s %s\n' "$$name" "$$text"; done
	@echo 'BUILD=DIR builds elsewhere than in build/, and V=1 prints each command.'

deps: ## install the Debian packages that are missing (as root)
	@scripts/install-deps

demo: deps ## raise a cluster and watch it work (as root); TREE=DIR and FILES=N vary it
	@$(MAKE) all
	@PATH="$(abspath $(BUILD)):$$PATH" BUILD="$(abspath $(BUILD))" scripts/demo

play: deps ## leave a cluster running and mounted (as root); DIR=/mnt/switchfs says where
	@$(MAKE) all
	@PATH="$(abspath $(BUILD)):$$PATH" scripts/play

clean: ## delete what was built
	rm -rf $(addprefix $(BUILD)/,gen obj asan p4 sim fuzz tests lint man switchfs libswitchfs* switchfs_*.deb)

$(BUILD)/gen/%.bpf.o: bpf/%.bpf.c
	@mkdir -p $(@D)
	$(call say,BPF,$<) $(CLANG) $(BPF_LANGUAGE) $(WERROR) -MD -MP -c $< -o $@

# Generated code is not ours to lint.
$(BUILD)/gen/%.skel.h: $(BUILD)/gen/%.bpf.o
	$(call say,GEN) { echo '// NOLINTBEGIN' && $(BPFTOOL) gen skeleton $< name $*_bpf && \
		echo '// NOLINTEND'; } > $@

$(foreach kind,obj asan,$(call objects,$(kind),$(call sources,loader data/serve bench/xdp tests/bpf))): | $(SKELETONS)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(call say,CC,$<) $(COMPILE) -fPIC -fno-semantic-interposition -ffunction-sections -c $< -o $@

$(BUILD)/asan/%.o: %.c
	@mkdir -p $(@D)
	$(call say,ASAN,$<) $(COMPILE) $(SANITIZED_CFLAGS) $(SANITIZE) -c $< -o $@

# Thin, because only those tell apart two objects of one name from different folders.
%.a:
	$(call say,AR) rm -f $@ && $(AR) rcsT $@ $^

$(BUILD)/switchfs: $(call objects,obj,$(SOURCES))
	$(call say,LINK) $(LINK) $^ $(LIBS) -o $@

# The library takes from common/ only what it uses; -z defs fails if that needs another library.
$(BUILD)/obj/common.a: $(call objects,obj,$(filter common/%,$(SOURCES)))
LIBRARY_SOURCES := $(filter-out client/mount/%,$(filter client/%,$(SOURCES)))
$(BUILD)/$(SONAME): $(call objects,obj,$(LIBRARY_SOURCES)) $(BUILD)/obj/common.a \
		client/libswitchfs.map
	$(call say,LINK) $(LINK) -shared -Wl,-soname,$(SONAME),-z,defs,--gc-sections,--as-needed \
		-Wl,--version-script,client/libswitchfs.map $(filter-out %.map,$^) $(CLIENT_LIBS) -o $@

# The job's library has that too, and what it uses of the server and of snapshots.
$(BUILD)/obj/servers.a: $(call objects,obj,$(filter mds/% snapshot/% cluster/etcd.c,$(SOURCES)))
$(BUILD)/$(JOB_SONAME): $(call objects,obj,$(LIBRARY_SOURCES) snapshot/job/job.c) \
		$(BUILD)/obj/servers.a $(BUILD)/obj/common.a client/libswitchfs.map
	$(call say,LINK) $(LINK) -shared -Wl,-soname,$(JOB_SONAME),-z,defs,--gc-sections \
		-Wl,--version-script,client/libswitchfs.map $(filter-out %.map,$^) $(LIBS) -o $@

$(BUILD)/%.so: $(BUILD)/%.so.0
	@ln -sf $(<F) $@

include mk/p4.mk mk/test.mk mk/bench.mk mk/lint.mk mk/install.mk

.SECONDARY:
.DELETE_ON_ERROR:
-include $(shell find $(addprefix $(BUILD)/,gen obj asan) -name '*.d' 2>/dev/null)
