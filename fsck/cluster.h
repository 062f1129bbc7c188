/* The check, on a running cluster: it holds all updates while it reads and mends the records. */
#pragma once

#include <signal.h>

#include "client/control.h"
#include "fsck/check.h"

/* Several of these fit into a lease, so that one slow answer does not void the check. */
#define FSCK_ANSWER_TIMEOUT_US (3 * US_PER_S)

struct fsck_options {
	bool repair;
	uint64_t memory_bytes;
	const volatile sig_atomic_t *interrupted;
	void *context;
	void (*report)(void *context, const char *kind, const char *text);
};

/* The connection must be root's under a trusted key. Errors name the server. */
int fsck_cluster(struct switchfs *fs, const struct fsck_options *options,
		 struct fsck_summary *summary, struct error *error);
