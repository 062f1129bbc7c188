/*
 * A plain model of the switch's dirty set, at the level of UDP payloads. The BPF program is tested
 * against it, and the simulator runs it in the switch's place. It knows where every host is.
 */
#pragma once

#include "common/base/util.h"
#include "common/wire/dirty_packet.h"

struct switch_model;

enum switch_verdict {
	SWITCH_MALFORMED,    /* dropped */
	SWITCH_UNAUTHORIZED, /* dropped: an insert or a remove from a client's port */
	SWITCH_UNICAST,	     /* a copy goes to each of to[] */
	SWITCH_PULL,	     /* a copy goes to to[0].port on every server, the sender's included */
};

struct switch_output {
	enum switch_verdict verdict;
	unsigned int copies; /* used entries of to[] */
	struct address to[2];
};

/* Memory grows with the tags held, not with the geometry. */
struct switch_model *switch_model_new(uint32_t sets, uint32_t ways, uint32_t epoch);
void switch_model_free(struct switch_model *model);

/* Forgets every tag and every sender's sequence. */
void switch_model_restart(struct switch_model *model, uint32_t epoch);

/*
 * Runs a datagram that was sent to the dirty-set port, and stamps its header in place. All copies
 * have that same payload, and come from the switch's address and dirty-set port.
 */
struct switch_output switch_model_process(struct switch_model *model, void *payload, size_t size,
					  struct address from, bool from_server_port);

uint32_t switch_model_epoch(const struct switch_model *model);
bool switch_model_contains(const struct switch_model *model, uint32_t set, uint32_t tag);

/* The tags held, by an index below switch_model_count(), ordered by set and then by tag. */
size_t switch_model_count(const struct switch_model *model);
void switch_model_tag(const struct switch_model *model, size_t index, uint32_t *set, uint32_t *tag);
