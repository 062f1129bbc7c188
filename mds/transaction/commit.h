/* Carries out a change to a name or an inode that another worker, or this one, has decided. */
#pragma once

#include "common/wire/peer.h"
#include "mds/core/worker.h"

/* Any change from CHANGE_PURGE on. */
void commit_apply(struct worker *worker, const struct change *change);
