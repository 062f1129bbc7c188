/* The loader's side of the wire, without I/O: it answers for the counters and reports old tags. */
#pragma once

#include "common/auth/key.h"
#include "common/config/config.h"
#include "common/wire/status.h"

struct control;

struct control_io {
	void *context;
	void (*send)(void *context, struct address to, struct bytes datagram);
	void (*read_status)(void *context, struct status *status);
};

/* The config and the secret must outlive it. */
struct control *control_new(const struct config *config, const struct secret *secret,
			    const struct control_io *io);
void control_free(struct control *control);

/* Takes a datagram from the control port. */
void control_receive(struct control *control, struct address from, struct bytes datagram);

/*
 * Tells a directory's owner that its tag is in the set, so that one which nobody will query still
 * gets removed. Reports are batched until control_flush().
 */
void control_report_tag(struct control *control, uint32_t set, uint32_t tag);
void control_flush(struct control *control);
