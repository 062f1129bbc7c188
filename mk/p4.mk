# `make p4`, and the script that the command carries for a Tofino's control plane.

.PHONY: p4

p4: all ## compile the switch for Tofino, with the p4c on PATH or in $SDE
	@PATH="$(abspath $(BUILD)):$$PATH" p4/compile "$(BUILD)/p4"

$(foreach kind,obj asan,$(call objects,$(kind),tofino/script.c)): p4/control.py
