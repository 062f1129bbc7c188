/*
 * The dirty set, as a worker sees it: in a switch, on the dedicated server, at each owner, or
 * nowhere. Each owner chooses for its own directories, and the workers that update them follow.
 */
#pragma once

#include "mds/core/links.h"

extern const struct module tracker_module;

/* As an owner */

/* Only the aggregator may call this: what it believed of the last choice is void. */
void tracker_choose(struct worker *worker, enum tracker_kind kind);

/* Whether updates to a directory of this worker may be deferred. */
bool tracker_covers(const struct worker *worker, uint64_t directory);

/*
 * Clears the directory's tag, and brings the pull to every worker: to this one with a stamp. False,
 * and nothing is sent, if no table holds the tag.
 */
bool tracker_remove(struct worker *worker, struct pull pull);

/* Whether the header has come from a tracker. A query loses its stamp unless that is this owner's.
 */
bool tracker_check_header(const struct worker *worker, struct address from,
			  struct dirty_header *header);

/* What the header of a client's datagram says about a directory. */
struct verdict tracker_verdict(const struct worker *worker, const struct dirty_header *header,
			       uint64_t directory);

/* As a worker that updates a directory */

/* True if the owner's choice is news, so that marks made for it before count for nothing. */
bool tracker_follow(struct worker *worker, uint16_t owner, const struct tracking *tracking);

/* If not, updates to the directory are synchronous. */
bool tracker_takes_marks(const struct worker *worker, uint64_t directory);
unsigned int tracker_range_of_marks(const struct worker *worker, uint64_t directory);

/*
 * The mark comes back with the result. If that is DIRTY_DELIVERED, the reply (or NULL) has gone on
 * to its client. `alone` says that no other insert for the directory is on its way.
 */
void tracker_insert(struct worker *worker, struct mark mark, const struct answer_to_client *answer,
		    bool alone);
