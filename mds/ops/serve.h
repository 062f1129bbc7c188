/* The path of every client request, from its envelope to its reply. */
#pragma once

#include "common/wire/envelope.h"
#include "mds/core/call.h"

/*
 * The envelope must be authentic. `header` is what the switch stamped, or zeros. Requests run only
 * in the view that they were sent by: a client that is behind gets the view, and one that is ahead
 * has to send again.
 */
void serve_envelope(struct worker *worker, const struct caller *caller,
		    const struct received *received, const struct dirty_header *header);

/* Runs the calls that have been woken. */
void serve_ready(struct worker *worker);

/* A create on a job's only worker. CALL_WAITS if it has not run, and must come as a request. */
int serve_directly(struct worker *worker, struct call *call);
