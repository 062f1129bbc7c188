# `make bench` and its shorter forms, which all run bench/suite. docs/benchmarks.md has the method.

.PHONY: bench bench-quick headline peers

bench: ## reproduce the paper's evaluation (as root); ONLY=PART,... selects, OUT=DIR takes the report
bench-quick: ## the same at a tenth of the size, in about two minutes, or three with the peers
headline: ## only its parts that measure the library against the machine, and recovery
peers: ## only its part that compares with MooseFS and CephFS, where they are installed

bench-quick: SUITE_FLAGS := --quick
headline: export ONLY := targets,recovery,sustained
peers: export ONLY := peers

bench bench-quick headline peers: export OUT ?= $(BUILD)/reports/$@
bench bench-quick headline peers: deps
	@$(MAKE) all
	@PATH="$(abspath $(BUILD)):$$PATH" exec python3 -B -m bench.suite $(SUITE_FLAGS) \
		--only "$${ONLY:-}" --out "$$OUT"
