/* What a loader and the dedicated tracker say, without I/O: their counters, and their old tags. */
#pragma once

#include "common/auth/key.h"
#include "common/config/placement.h"
#include "common/wire/status.h"

struct control;

struct control_io {
	void *context;
	void (*send)(void *context, struct address to, struct bytes datagram);
	void (*read_status)(void *context, struct status *status);
};

/* It speaks as the given node, such as NODE_SWITCH. The secret must outlive it. */
struct control *control_new(const struct config *config, const struct secret *secret, uint16_t node,
			    const struct control_io *io);
void control_free(struct control *control);

/* These follow the cluster as it changes. */
const struct config *control_members(const struct control *control);
const struct placement *control_placement(const struct control *control);

/* Asks a worker for a later view. A sweep does so too. */
void control_seek_view(struct control *control);

/* Takes a datagram from the control port. */
void control_receive(struct control *control, struct address from, struct bytes datagram);

/* One pass of a sweep reports at most so many. */
#define SWEEP_MAX_TAGS 4096

/*
 * Tells a directory's owner that its tag is in the set, so that one which nobody will query still
 * gets removed. Reports are batched until control_flush().
 */
void control_report_tag(struct control *control, uint32_t set, uint32_t tag);
void control_flush(struct control *control);

/* The gauges that a switch and a dedicated tracker share. */
void control_add_epoch(struct status *status, uint32_t epoch);
void control_add_fill(struct status *status, uint64_t tags, uint64_t capacity);
