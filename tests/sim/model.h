/* A plain sequential file system, which shares no code with the real one. */
#pragma once

#include "tests/sim/history.h"

#define MAX_NODES 128

/* It has no padding, and its nodes stay in order of birth, so that equal states have equal bytes.
 */
struct model {
	uint32_t count;
	struct node {
		uint16_t born; /* the index of the event that made it, plus 2; the root has 1 */
		uint16_t children[MAX_NAMES]; /* by `born` */
		uint16_t links;
		uint16_t mode;
		uint16_t uid, gid;
		uint16_t mtime;
		uint16_t xattr;
		uint16_t open_lanes;
		uint16_t locker; /* a lane, plus 1 */
	} nodes[MAX_NODES];
};

void model_init(struct model *model);
struct bytes model_bytes(const struct model *model);
void model_copy(struct model *to, const struct model *from);

/* Whether the event changes nothing, whenever it happens. */
bool event_only_looks(const struct event *event);

/* Runs the event, and says whether it was told just what the model gives. If not, drop the model.
 */
bool model_run(struct model *model, const struct history *history, size_t index);
