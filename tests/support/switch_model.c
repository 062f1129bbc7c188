/* Models the dirty set as one sorted list of (set, tag), sharing no logic with the BPF program. */
#include "tests/support/switch_model.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

struct switch_model {
	uint32_t sets;
	uint32_t ways;
	uint32_t epoch;
	uint32_t last_sequence[DIRTY_MAX_SENDERS];
	uint64_t *keys; /* set << 32 | tag, ascending */
	size_t count;
};

struct switch_model *switch_model_new(uint32_t sets, uint32_t ways, uint32_t epoch)
{
	struct switch_model *model = must_alloc(sizeof(*model));

	model->sets = sets;
	model->ways = ways;
	model->epoch = epoch;
	return model;
}

void switch_model_free(struct switch_model *model)
{
	if (model)
		free(model->keys);
	free(model);
}

void switch_model_restart(struct switch_model *model, uint32_t epoch)
{
	memset(model->last_sequence, 0, sizeof(model->last_sequence));
	model->count = 0;
	model->epoch = epoch;
}

static uint64_t key_of(uint32_t set, uint32_t tag)
{
	return (uint64_t)set << 32 | tag;
}

/* How many keys are smaller than this one. */
static size_t rank(const struct switch_model *model, uint64_t key)
{
	size_t low = 0, high = model->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (model->keys[middle] < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool switch_model_contains(const struct switch_model *model, uint32_t set, uint32_t tag)
{
	size_t at = rank(model, key_of(set, tag));

	return at < model->count && model->keys[at] == key_of(set, tag);
}

static bool insert_tag(struct switch_model *model, uint32_t set, uint32_t tag)
{
	size_t at = rank(model, key_of(set, tag));

	if (switch_model_contains(model, set, tag))
		return true;
	if (rank(model, key_of(set + 1, 0)) - rank(model, key_of(set, 0)) == model->ways)
		return false;

	model->keys = must_realloc(model->keys, (model->count + 1) * sizeof(uint64_t));
	memmove(model->keys + at + 1, model->keys + at, (model->count++ - at) * sizeof(uint64_t));
	model->keys[at] = key_of(set, tag);
	return true;
}

static bool remove_tag(struct switch_model *model, const struct dirty_header *header)
{
	uint32_t set = ntohl(header->set), tag = ntohl(header->tag);
	uint32_t *last = &model->last_sequence[ntohs(header->sender)];
	size_t at = rank(model, key_of(set, tag));

	if (!dirty_sequence_is_newer(ntohl(header->sequence), *last))
		return false;

	*last = ntohl(header->sequence);
	if (switch_model_contains(model, set, tag))
		memmove(model->keys + at, model->keys + at + 1,
			(--model->count - at) * sizeof(uint64_t));
	return true;
}

static bool is_well_formed(const struct switch_model *model, const struct dirty_header *header)
{
	if (header->magic != DIRTY_MAGIC || header->version != DIRTY_VERSION ||
	    ntohl(header->set) >= model->sets)
		return false;

	switch (header->op) {
	case DIRTY_QUERY:
		return header->tag && header->target_ip;
	case DIRTY_INSERT:
		return header->tag;
	case DIRTY_REMOVE:
		return header->sequence && ntohs(header->sender) < DIRTY_MAX_SENDERS;
	default:
		return false;
	}
}

static struct switch_output run(struct switch_model *model, struct dirty_header *header,
				struct address from)
{
	struct address target = {ntohl(header->target_ip), ntohs(header->target_port)};
	struct address alternative = {ntohl(header->alternative_ip),
				      ntohs(header->alternative_port)};
	uint32_t set = ntohl(header->set), tag = ntohl(header->tag);

	if (header->op == DIRTY_QUERY) {
		header->result = switch_model_contains(model, set, tag) ? DIRTY_DIRTY : DIRTY_CLEAN;
		return (struct switch_output){SWITCH_UNICAST, 1, {target}};
	}
	if (header->op == DIRTY_REMOVE) {
		header->result = remove_tag(model, header) ? DIRTY_DONE : DIRTY_STALE;
		return (struct switch_output){SWITCH_PULL, 1, {{INADDR_BROADCAST, target.port}}};
	}
	if (!insert_tag(model, set, tag)) {
		header->result = DIRTY_FULL;
		return (struct switch_output){
			SWITCH_UNICAST, 1, {alternative.ip ? alternative : from}};
	}
	if (!target.ip || target.ip == from.ip) {
		header->result = DIRTY_DONE;
		return (struct switch_output){SWITCH_UNICAST, 1, {from}};
	}
	header->result = DIRTY_DELIVERED;
	return (struct switch_output){SWITCH_UNICAST, 2, {target, from}};
}

struct switch_output switch_model_process(struct switch_model *model, void *payload, size_t size,
					  struct address from, bool from_server_port)
{
	struct switch_output output;
	struct dirty_header header;

	if (size < sizeof(header) || size > DATAGRAM_MAX_BYTES)
		return (struct switch_output){.verdict = SWITCH_MALFORMED};

	memcpy(&header, payload, sizeof(header));
	if (!is_well_formed(model, &header))
		return (struct switch_output){.verdict = SWITCH_MALFORMED};
	if (header.op != DIRTY_QUERY && !from_server_port)
		return (struct switch_output){.verdict = SWITCH_UNAUTHORIZED};

	output = run(model, &header, from);
	header.epoch = htonl(model->epoch);
	header.origin_ip = htonl(from.ip);
	header.origin_port = htons(from.port);
	memcpy(payload, &header, sizeof(header));
	return output;
}

uint32_t switch_model_epoch(const struct switch_model *model)
{
	return model->epoch;
}

size_t switch_model_count(const struct switch_model *model)
{
	return model->count;
}

void switch_model_tag(const struct switch_model *model, size_t index, uint32_t *set, uint32_t *tag)
{
	*set = model->keys[index] >> 32;
	*tag = (uint32_t)model->keys[index];
}
