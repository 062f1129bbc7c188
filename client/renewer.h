/* A thread that renews a connection's lease while the application makes no calls. */
#pragma once

#include "client/data/lease.h"

struct renewer;

/* It steps the lease on a connection of its own. */
int renewer_start(struct renewer **started, const struct config *config,
		  const struct client_key *key, struct lease *lease);
void renewer_stop(struct renewer *renewer);
