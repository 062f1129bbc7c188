/*
 * The cache instances that hold a lease from this worker. An instance serves what it has borrowed
 * only during its lease, so one that does not answer is waited for that long and no longer.
 */
#pragma once

#include "common/wire/loan.h"
#include "mds/core/call.h"

extern const struct module borrowers_module;

#define MAX_BORROWERS 64
#define BORROWER_BIT(slot) ((uint64_t)1 << (slot))

/* Starts or extends the caller's lease. Returns the event at which it began, or 0 if refused. */
uint64_t borrower_renew(struct worker *worker, const struct caller *caller, uint64_t term_us);
void borrower_end(struct worker *worker, uint64_t session);

/* Its slot, or -1. */
int borrower_find(const struct worker *worker, uint64_t session);
void borrower_send(struct worker *worker, int slot, struct loan_message *message);

/* False while leases are being ended, or the cluster changes. */
bool borrowers_may_borrow(const struct worker *worker);

/* It has given everything back, in answer to the recall of this event. */
void borrower_on_return(struct worker *worker, int slot, uint64_t event);

/* 0, or CALL_WAITS until all leases have ended that were running when the call first asked. */
int borrowers_await_none(struct worker *worker, struct call *call);

/* After a start, until the earlier leases have ended, the worker must neither hear nor speak. */
bool borrowers_hold_unknown_loans(const struct worker *worker);

/* `ended` hears the slot of each lease that ends. */
void borrowers_watch(struct worker *worker, void (*ended)(struct worker *worker, int slot));
