/* A thread in each metadata server that takes a change over when its coordinator has gone. */
#pragma once

#include "common/config/config.h"

struct standby;

/* The file is read again for [etcd], which may have been added since. It may be NULL. */
int standby_start(struct standby **started, const struct config *config, const char *path,
		  unsigned int host, struct error *error);
void standby_stop(struct standby *standby);
