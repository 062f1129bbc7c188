# `make lint` and `make format`. Each C file is checked again only when it or a header changes.

CODE_FOLDERS := $(wildcard bench bpf cache cli client cluster common data examples fsck include loader mds netns snapshot tests tofino tracker)
C_FILES := $(call sources,$(CODE_FOLDERS))
HEADERS := $(shell find $(CODE_FOLDERS) -name '*.h')
SHELL_FILES = $(shell grep -rlE '^(\#!.*sh|\# shellcheck shell=.*)$$' .ci p4 packaging scripts tests bench 2>/dev/null)
PYTHON_FILES = $(shell find $(filter-out build $(BUILD),$(wildcard *)) -name '*.py')

# How far the static analyzer follows each function. Its own default, 225000, takes four times as long.
ANALYZER_NODES ?= 25000

.PHONY: lint lint-all lint-format lint-shell lint-python format

lint: deps ## check formatting, and run clang-tidy, shellcheck, flake8, mypy, and gcc and clang with -Werror
	@$(MAKE) --keep-going --output-sync lint-all

lint-all: lint-format lint-shell lint-python $(C_FILES:%.c=$(BUILD)/lint/%.ok)

lint-format:
	$(call say,LINT,formatting) clang-format --dry-run -Werror $(C_FILES) $(HEADERS)

lint-shell:
	$(call say,LINT,shell scripts) shellcheck --external-sources $(SHELL_FILES)

# Debian's own interpreter, which is the one that sees Debian's modules.
lint-python:
	$(call say,LINT,Python) /usr/bin/python3 -m flake8 $(PYTHON_FILES) && \
		/usr/bin/python3 -m mypy --strict --no-error-summary --cache-dir $(BUILD)/lint/mypy \
		$(PYTHON_FILES)

$(BUILD)/lint/bpf/%.ok: bpf/%.c $(HEADERS) .clang-tidy
	@mkdir -p $(@D)
	$(call say,LINT,$<) $(CLANG) $(BPF_LANGUAGE) -Werror -fsyntax-only $< && \
		clang-tidy --quiet $< -- $(BPF_LANGUAGE) -fno-caret-diagnostics
	@touch $@

# gcc finds some faults only while it optimises, so it compiles in full.
$(BUILD)/lint/%.ok: %.c $(HEADERS) .clang-tidy | $(SKELETONS)
	@mkdir -p $(@D)
	$(call say,LINT,$<) gcc $(LANGUAGE) $(WARNINGS) -Werror -O2 -S $< -o /dev/null && \
		$(CLANG) $(LANGUAGE) $(WARNINGS) -Werror -fsyntax-only $< && \
		clang-tidy --quiet $< -- $(LANGUAGE) -fno-caret-diagnostics \
			-Xclang -analyzer-config -Xclang max-nodes=$(ANALYZER_NODES)
	@touch $@

format: ## rewrite the C files in the project's style
	@clang-format -i $(C_FILES) $(HEADERS)

# The examples find the header as an installed program does.
$(BUILD)/lint/examples/%.ok: LANGUAGE += -Iinclude
