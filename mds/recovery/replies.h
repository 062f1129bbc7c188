/* Remembered replies, so that an update that is sent again takes effect once. */
#pragma once

#include "mds/core/call.h"

extern const struct module replies_module;

#define REMEMBERED_MAX_BYTES 192

enum recollection {
	RECALL_NEW,
	RECALL_ANSWERED, /* *remembered is its encoded reply */
	RECALL_OBSOLETE, /* the client has since used the slot for another request */
	RECALL_EXPIRED,	 /* it is too old to tell; *reply says so */
};

enum recollection replies_recall(struct worker *worker, const struct call *call,
				 struct bytes *remembered, struct reply *reply);

/* A reply that is not journaled lasts until a restart: enough for a refusal on a full disk. */
void replies_remember(struct worker *worker, const struct call *call, struct bytes reply,
		      bool journaled);

/* Never runs backwards, and is ahead of all that has been forgotten. */
uint64_t replies_clock_us(struct worker *worker);

size_t replies_count(const struct worker *worker);
