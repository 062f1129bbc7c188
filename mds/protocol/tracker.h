/* The dirty set, as a worker sees it. For a directory that it does not cover, there is none. */
#pragma once

#include "mds/core/outbox.h"

bool tracker_covers(const struct worker *worker, uint64_t directory);

/* The mark comes back with the result. If that is success, the reply (or NULL) goes on too. */
void tracker_insert(struct worker *worker, struct mark mark, const struct answer_to_client *answer);

/* Clears the directory's tag, and brings the pull to every worker: to this one with a stamp. */
void tracker_remove(struct worker *worker, struct pull pull);

/* What the header of a client's datagram says about a directory. */
struct verdict tracker_verdict(const struct worker *worker, const struct dirty_header *header,
			       uint64_t directory);
