/* What this worker has lent to cache instances. Nothing that is lent may change. */
#pragma once

#include "mds/cache/borrowers.h"

extern const struct module loans_module;

/* Records and sends the grant, unless the item has just been recalled or the table is full. */
void loan_grant(struct worker *worker, int slot, struct loan_message *grant);

bool loans_exist(const struct worker *worker);

/* Whether nobody holds the item. If somebody does, it is recalled. */
bool loan_recall(struct worker *worker, enum loan_kind kind, uint64_t id);
/* The same for a call that would change an inode: 0, or CALL_WAITS. */
int loan_await(struct worker *worker, struct call *call, uint64_t id);

void loan_on_return(struct worker *worker, int slot, const struct loan_message *message);
