/* What a worker does for cache instances. */
#pragma once

#include "common/wire/envelope.h"
#include "mds/core/call.h"

/* Lends what the reply shows of the inode to the instance that has forwarded the call. */
void lend_answer(struct worker *worker, const struct call *call, struct inode *inode,
		 const struct reply *reply);

/* Takes an authentic envelope of returns and requests. */
void lending_receive(struct worker *worker, const struct received *received);
