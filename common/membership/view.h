/*
 * Views: who is in the cluster, and how far a change of that has got. Within a change each view has
 * one successor, so any number of coordinators can work on it and agree.
 */
#pragma once

#include "common/config/placement.h"
#include "common/wire/codec.h"

#define VIEW_MAX_BYTES 1792
#define VIEW_SERIAL_BITS 24

#define HOST_BIT(number) ((uint64_t)1 << (number))

/* Gives a config that has no view the one of its file, which has the serial 0. */
void view_init(struct config *config);

/* From here on a host is present if the view has it. An address that the config has is kept. */
void view_apply(struct config *config, const struct view *view);

/* Whom to ask for a later view, turn by turn: every host that the config has an address for. */
uint16_t view_informant(const struct config *config, uint64_t turn);

void codec_view(struct codec *codec, struct view *view);
struct bytes view_encode(const struct view *view, uint8_t buffer[VIEW_MAX_BYTES]);
bool view_decode(struct view *view, struct bytes bytes);

/* Addresses apart. */
bool view_equal(const struct view *a, const struct view *b);

/* Tells whether two configs, of which the first change starts from one, have the same members. */
uint32_t view_digest(const struct config *config);

struct view_change {
	bool of_data; /* a data node, not a metadata server */
	bool adds;
	unsigned int number;
	struct address address; /* of one that is added */
	uint16_t stride;
};

/* The first view of a change to the config's, which must be stable. */
int view_begin(struct view *first, const struct config *config, const struct view_change *change,
	       struct error *error);

/* The view after the config's, which must not be stable. */
struct view view_next(const struct config *config);

/* How many of the shards below this one the config's change moves. */
unsigned int view_count_moving(const struct config *config, uint16_t end);

/* The data node that holds what a layout puts on `node`, for the files of a shard. */
uint8_t view_data_holder(const struct view *view, uint8_t node, uint16_t shard);
/* The nodes that hold the slots of a file, and the reverse. Only single copies go to heirs. */
uint64_t view_holders(const struct view *view, const struct layout *layout, uint64_t id,
		      uint16_t slots);
uint16_t view_slots_held(const struct view *view, const struct layout *layout, uint64_t id,
			 uint64_t nodes);
/* Where a shard of a node that leaves, or has left, goes. */
uint8_t view_heir(const struct view *view, uint8_t node, uint16_t shard);
