/* The owner of a quota's root adds up the workers' reports. It keeps them in memory alone. */
#pragma once

#include "mds/core/module.h"

extern const struct module ledger_module;

void ledger_on_usage(struct worker *worker, uint16_t peer, const struct tally *report);

/* The root's limits have changed: every worker is to ask again. */
void ledger_recall(struct worker *worker, uint64_t root);
