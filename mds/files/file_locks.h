/* flock and fcntl locks. They belong to a holder of the open file, and end with its last close. */
#pragma once

#include "common/wire/request.h"
#include "mds/core/module.h"

extern const struct module file_locks_module;

#define MAX_LOCKS_PER_FILE 4096
#define MAX_LOCKS 262144 /* on one worker */

/* A lock of someone else that is in the way, or NULL. */
const struct lock *file_locks_conflict(const struct worker *worker, uint64_t id, uint64_t holder,
				       const struct lock *wanted);

/* Takes, changes or drops a lock: 0, -EAGAIN or -ENOLCK. */
int file_locks_set(struct worker *worker, uint64_t id, uint64_t holder, struct lock lock);

/* Journals nothing: the note of the close stands for it. */
void file_locks_drop_holder(struct worker *worker, uint64_t id, uint64_t holder);
