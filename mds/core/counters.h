/* What a worker counts. `switchfs status`, `top` and the metrics show each under its name. */
#pragma once

#define COUNTERS(X)                                                                                \
	X(requests, "Requests from clients, resent ones included")                                 \
	X(datagrams_in, "Datagrams from anyone")                                                   \
	X(datagrams_out, "Datagrams to anyone")                                                    \
	X(updates, "Updates to directories: creates, deletes, mkdirs and rmdirs")                  \
	X(inserts, "Inserts sent to the tracker")                                                  \
	X(overflows, "Inserts that found their set full")                                          \
	X(pushes, "Datagrams of changes sent to owners")                                           \
	X(changes_applied, "Changes applied as an owner")                                          \
	X(aggregations, "Rounds completed on one directory")                                       \
	X(rounds_aborted, "Rounds aborted because a worker was silent or restarted")               \
	X(transactions, "Committed renames, links, and removals across workers")                   \
	X(loans, "Inodes, pages and paths lent to cache instances")                                \
	X(recalls, "Loans taken back, before a change or for lack of room")                        \
	X(lapsed_caches, "Leases of cache instances that ended in silence")                        \
	X(stale_handles, "Requests sent back for a fresh handle")                                  \
	X(duplicates, "Updates and waiting requests that a client resent; none ran twice")         \
	X(resends, "Inserts, pulls, pushes and prepares that went unanswered in time")             \
	X(shed, "Waiting requests dropped for lack of room; clients resend them")                  \
	X(malformed, "Truncated, oversized or unknown packets")                                    \
	X(unauthenticated, "Envelopes with no key, a wrong one or a revoked one")                  \
	X(forged_handles, "Handles with a signature that is not ours")                             \
	X(forbidden, "Requests beyond what their key allows")                                      \
	X(changes_undone, "Changes undone because their sender lost them with its power")          \
	X(orphans_purged, "Names whose directory was lost with its owner's power")

#define COUNTER_CONSTANT(name, help) COUNTED_##name,
enum {
	COUNTERS(COUNTER_CONSTANT) COUNTER_COUNT
};

#define COUNT(worker, name) ((worker)->counters[COUNTED_##name]++)
