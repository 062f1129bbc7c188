/*
 * The protocol's rules, by name. The simulator's build can break one at a time, to show that its
 * checks notice. In every other build RULE() is the constant true.
 */
#pragma once

#include <stdbool.h>

/* The number is the rule's in docs/protocol.md. */
#define RULES(X)                                                                                   \
	X(1, REMOVE_SEQUENCE)                                                                      \
	X(2, LAST_REMOVE_ONLY)                                                                     \
	X(3, DIRTY_READ_WAITS)                                                                     \
	X(4, CLEAN_READ_WAITS)                                                                     \
	X(5, BELIEVE_AFTER_PULL)                                                                   \
	X(6, PULL_CLEARS_MARK)                                                                     \
	X(7, ACK_BEFORE_PULL)                                                                      \
	X(8, RESTART_LOSES_BELIEF)                                                                 \
	X(9, HIDDEN_UNTIL_MARKED)                                                                  \
	X(9, HIDDEN_AFTER_RESTART)                                                                 \
	X(10, PUSHED_IS_DIRTY)                                                                     \
	X(10, HOLD_UPDATES)                                                                        \
	X(11, ABORT_STALLED)                                                                       \
	X(11, HOLDER_ASKS)                                                                         \
	X(11, RESTART_VOIDS_ROUND)                                                                 \
	X(12, ONE_ORDER)                                                                           \
	X(13, TOUCH_AT_PREPARE)                                                                    \
	X(13, ANSWER_AFTER_DECISION)                                                               \
	X(13, PREPARE_MEETS_HOLD)                                                                  \
	X(13, CHECK_REMOTE_NAME)                                                                   \
	X(13, TREE_LOCK)                                                                           \
	X(13, SYNC_VOTES)                                                                          \
	X(13, SYNC_DECISION)                                                                       \
	X(14, CHECK_ANCESTORS)                                                                     \
	X(14, INVALIDATION_FLOOR)                                                                  \
	X(14, REVEAL_BEFORE_INVALIDATION)                                                          \
	X(15, EXPLICIT_TIME_WAITS)                                                                 \
	X(15, UPDATE_REPLACES_TIME)                                                                \
	X(16, REMEMBER_REPLIES)                                                                    \
	X(16, JOURNAL_REPLIES)                                                                     \
	X(16, REFUSE_FORGOTTEN)                                                                    \
	X(17, SWEEP)                                                                               \
	X(18, SYNCED_RESERVATIONS)                                                                 \
	X(18, TRIM_AFTER_SYNC)                                                                     \
	X(18, UNDO_LOST_CHANGES)                                                                   \
	X(18, PURGE_ORPHANS)                                                                       \
	X(19, MOVE_LOSES_BELIEF)                                                                   \
	X(19, LATEST_CHOICE)                                                                       \
	X(20, PAUSE_MOVING_SHARDS)                                                                 \
	X(20, SYNC_BEFORE_MOVE)                                                                    \
	X(21, VIEW_ENDS_HANDLES)                                                                   \
	X(22, INHERIT_SERIALS)                                                                     \
	X(22, INHERIT_REPLIES)                                                                     \
	X(23, RECALL_BEFORE_CHANGE)                                                                \
	X(23, RECALL_AT_PREPARE)                                                                   \
	X(23, RECALL_OVERTAKES_GRANT)                                                              \
	X(24, CACHE_CHECKS_PATH)                                                                   \
	X(24, RECALL_BEFORE_FENCE)                                                                 \
	X(25, CACHE_NEEDS_CLEAN)                                                                   \
	X(25, CACHE_NEEDS_EPOCH)                                                                   \
	X(25, RECALL_BEFORE_REMOVE)                                                                \
	X(25, RECALL_BEFORE_APPLY)                                                                 \
	X(26, LEASE_LAPSES)                                                                        \
	X(26, START_ENDS_LEASES)                                                                   \
	X(26, MOVE_ENDS_LEASES)

#define RULE_CONSTANT(number, name) RULE_##name,
enum rule {
	NO_RULE,
	RULES(RULE_CONSTANT) RULE_COUNT
};

#ifdef SWITCHFS_BREAKABLE_RULES
extern enum rule broken_rule;
#define RULE(name) (broken_rule != RULE_##name)
#else
#define RULE(name) true
#endif
