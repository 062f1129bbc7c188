/* Takes an envelope from another worker, or from this one, to the module that it is for. */
#pragma once

#include "common/wire/envelope.h"
#include "mds/core/worker.h"

/*
 * The envelope must be authentic. `header` is what the switch stamped, or zeros. `after_each` runs
 * between messages, so that a call which one of them wakes sees the state that woke it.
 */
void peer_receive(struct worker *worker, const struct received *received,
		  const struct dirty_header *header, void (*after_each)(struct worker *));
