# Builds, tests and checks SwitchFS. `make help` lists the targets.

BUILD ?= build
CLANG ?= clang
BPFTOOL ?= $(shell PATH="$$PATH:/usr/sbin:/sbin" command -v bpftool || echo bpftool)
CFLAGS ?= -O2 -g

WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla -Wformat=2
LANGUAGE := -std=gnu11 -D_GNU_SOURCE -I. -isystem $(BUILD)/gen
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(WERROR) $(CFLAGS) -pthread -MMD -MP
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

CLIENT_LIBS := -linih -lsodium -lxxhash
LIBS := -Wl,--as-needed $(CLIENT_LIBS) -lrocksdb -luring -lxdp -lbpf -lmnl -ljansson -lm

sources = $(sort $(shell find $(1) -name '*.c' 2>/dev/null))
SOURCES := $(call sources,common client mds loader netns bench cli)
SKELETONS := $(patsubst bpf/%.bpf.c,$(BUILD)/gen/%.skel.h,$(wildcard bpf/*.bpf.c))

.PHONY: all
all: $(BUILD)/switchfs

$(BUILD)/gen/%.bpf.o: bpf/%.bpf.c $(wildcard bpf/*.h) common/wire/dirty_packet.h
	@mkdir -p $(@D)
	$(CLANG) -target bpf -mcpu=v3 -O2 -g -Wall $(WERROR) -I. \
		-idirafter /usr/include/$(shell $(CC) -print-multiarch) -c $< -o $@

$(BUILD)/gen/%.skel.h: $(BUILD)/gen/%.bpf.o
	$(BPFTOOL) gen skeleton $< > $@

$(BUILD)/obj/%.o: %.c | $(SKELETONS)
	@mkdir -p $(@D)
	$(COMPILE) -fPIC -fno-semantic-interposition -c $< -o $@

$(BUILD)/asan/%.o: %.c | $(SKELETONS)
	@mkdir -p $(@D)
	$(COMPILE) $(SANITIZE) -c $< -o $@

$(BUILD)/switchfs: $(SOURCES:%.c=$(BUILD)/obj/%.o)
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread $^ $(LIBS) -o $@

.SECONDARY:
.DELETE_ON_ERROR:
-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)
