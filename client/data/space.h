/* Asks data nodes how full they are. */
#pragma once

#include "client/data/file.h"

/* files_statfs() of the nodes whose bits are set, with another limit on the wait. */
void space_ask(struct switchfs *fs, uint64_t nodes, uint64_t timeout_us, file_done_fn *done,
	       void *context);
