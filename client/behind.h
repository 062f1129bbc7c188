/* Creates that have returned before they were sent. Any other operation waits for them. */
#pragma once

#include "client/connection.h"

struct behind {
	size_t count, room;
	int failure;
	struct error error;
	struct job *jobs;
};

/* Its room is 0 unless the connection writes behind. */
struct behind *connection_behind(struct switchfs *fs);

int behind_create(struct switchfs *fs, const char *path, uint32_t mode);
void behind_drain(struct behind *behind);
void behind_abandon(struct behind *behind);
