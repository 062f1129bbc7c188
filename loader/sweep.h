/* Walks the table a bounded piece at a time, so that tags which nobody will query are found. */
#pragma once

#include "common/tracking/control.h"
#include "loader/datapath.h"

typedef void sweep_report_fn(void *context, uint32_t set, uint32_t tag);

/*
 * Reports up to SWEEP_MAX_TAGS tags from the set *cursor on, and leaves the cursor where the next
 * pass should start. It does not read an empty table.
 */
int sweep_pass(const struct datapath *datapath, uint32_t sets, uint32_t *cursor,
	       sweep_report_fn *report, void *context);
