/* What a worker counts. `switchfs status` shows each under its name. */
#pragma once

#define COUNTERS(X)                                                                                \
	X(requests)	   /* from clients, resent ones included */                                \
	X(datagrams_in)	   /* from anyone */                                                       \
	X(datagrams_out)   /* to anyone */                                                         \
	X(updates)	   /* to directories: creates, deletes, mkdirs and rmdirs */               \
	X(inserts)	   /* sent to the tracker */                                               \
	X(overflows)	   /* inserts that found their set full */                                 \
	X(pushes)	   /* datagrams of changes sent to owners */                               \
	X(changes_applied) /* as an owner */                                                       \
	X(aggregations)	   /* rounds completed on one directory */                                 \
	X(rounds_aborted)  /* because a worker was silent or restarted */                          \
	X(transactions)	   /* committed: renames, links, and removals across workers */            \
	X(stale_handles)   /* requests sent back for a fresh handle */                             \
	X(duplicates)	   /* resent or replayed requests, which ran no second time */             \
	X(shed)		   /* waiting requests dropped for lack of room; clients resend them */    \
	X(malformed)	   /* truncated, oversized or unknown packets */                           \
	X(unauthenticated) /* envelopes with no key, a wrong one or a revoked one */               \
	X(forged_handles)  /* with a signature that is not ours */                                 \
	X(forbidden)	   /* requests beyond what their key allows */                             \
	X(changes_undone)  /* because their sender lost them with its power */                     \
	X(orphans_purged)  /* names whose directory was lost with its owner's power */

#define COUNTER_CONSTANT(name) COUNTED_##name,
enum {
	COUNTERS(COUNTER_CONSTANT) COUNTER_COUNT
};

#define COUNT(worker, name) ((worker)->counters[COUNTED_##name]++)
