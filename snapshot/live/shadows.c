/* Each step is done for a whole batch at once, so that a batch costs a few round trips. */
#include "snapshot/live/shadows.h"

#include <errno.h>
#include <stdlib.h>

#include "client/connection.h"
#include "client/freeze.h"
#include "client/node_job.h"
#include "common/membership/view.h"
#include "common/wire/snapshot.h"
#include "snapshot/objects/store.h"

struct work {
	struct shadow *shadow;
	uint8_t value[sizeof(struct shadow_owner) + 10];
	struct job job, warrant;
	uint16_t asked;
	struct node_job slots[LAYOUT_SLOTS];
};

static struct work *begin_batch(struct shadow *shadows, size_t count)
{
	struct work *batch = must_realloc(NULL, (count + 1) * sizeof(*batch));

	for (size_t i = 0; i < count; i++) {
		batch[i].shadow = &shadows[i];
		batch[i].asked = 0;
	}
	return batch;
}

static struct request *prepare(struct switchfs *fs, struct job *job, uint8_t opcode, uint64_t id)
{
	job_init(fs, job, opcode, NULL);
	operation_aim_at_id(&job->operation, id);
	return &job->operation.request;
}

static bool has_succeeded(struct work *work, struct job *job)
{
	return !work->shadow->result && !(work->shadow->result = job_wait(job));
}

static uint16_t slots_with_data(const struct reply *shadow)
{
	return layout_touched(&shadow->layout, 0, shadow->attributes.size);
}

/* Under the ticket in that reply. A node that has just failed is not waited for again. */
static void ask_nodes(struct switchfs *fs, struct work *work, const struct reply *reply,
		      uint16_t slots, struct data_header request)
{
	const struct config *config = control_config(fs);
	const struct layout *layout = &reply->layout;

	request.id = reply->attributes.id;
	request.ticket = ticket_encode(
		&(struct ticket){request.id, connection_key_id(fs), *layout, reply->grant});
	work->shadow->lacking |= layout->stale;
	if (layout_is_redundant(layout))
		work->shadow->lacking |=
			layout_slots_of(layout, links_silent(connection_links(fs)));
	work->asked = slots & ~work->shadow->lacking;
	FOR_EACH_BIT(slot, work->asked) {
		request.group = slot / policy_width(layout->policy);
		work->slots[slot].transfer = (struct transfer){
			request, .patience_us = layout_is_redundant(layout) && !request.size
							? config->data.failover_us
							: config->client.timeout_us};
		node_job_launch(fs,
				__builtin_ctzll(view_holders(&config->view, layout, request.id,
							     SLOT_BIT(slot))),
				&work->slots[slot]);
	}
}

static void await_nodes(struct switchfs *fs, struct work *batch, size_t count)
{
	for (struct work *work = batch; work < batch + count; work++) {
		FOR_EACH_BIT(slot, work->asked)
			if (node_job_wait(fs, &work->slots[slot]))
				work->shadow->lacking |= SLOT_BIT(slot);
		work->asked = 0;
	}
}

static void ask_for_shadow(struct switchfs *fs, struct work *work, struct shadow_owner owner)
{
	struct request *request = prepare(fs, &work->job, OP_SHADOW, work->shadow->file);
	struct codec codec = encoder(work->value, sizeof(work->value));

	owner.token = work->shadow->token = id_random();
	codec_shadow_owner(&codec, &owner);
	codec_varint(&codec, &work->shadow->size_bytes);
	request->flags = SHADOW_MAKE;
	request->value = codec_done(&codec);
	job_launch(&work->job);
}

/*
 * An empty sync tells the nodes of an open file's new epoch. Its writers then need new tickets,
 * which the cut holds back, so all nodes link the same data.
 */
void shadows_make(struct switchfs *fs, const struct shadow_owner *owner, struct shadow *shadows,
		  size_t count)
{
	struct work *batch = begin_batch(shadows, count), *end = batch + count;

	for (struct work *work = batch; work < end; work++)
		ask_for_shadow(fs, work, *owner);
	for (struct work *work = batch; work < end; work++) {
		if (!has_succeeded(work, &work->job))
			continue;
		work->shadow->id = work->job.reply.attributes.id;
		work->shadow->lacking = work->job.reply.number;
		work->shadow->was_open = work->job.reply.stamp;
		if (work->shadow->was_open) {
			prepare(fs, &work->warrant, OP_WARRANT, work->shadow->file);
			job_launch(&work->warrant);
		}
	}
	for (struct work *work = batch; work < end; work++)
		if (work->shadow->was_open && has_succeeded(work, &work->warrant))
			ask_nodes(fs, work, &work->warrant.reply, slots_with_data(&work->job.reply),
				  (struct data_header){.opcode = DATA_SYNC});
	await_nodes(fs, batch, count);
	for (struct work *work = batch; work < end; work++)
		if (!work->shadow->result)
			ask_nodes(fs, work, &work->job.reply, slots_with_data(&work->job.reply),
				  (struct data_header){.opcode = DATA_LINK,
						       .version = work->shadow->file});
	await_nodes(fs, batch, count);
	free(batch);
}

static int mark_lacking(struct switchfs *fs, struct work *work)
{
	const struct reply *reply = &work->job.reply;
	uint16_t touched = slots_with_data(reply), lacking = work->shadow->lacking & touched;
	uint64_t nodes = htole64(layout_nodes_of(&reply->layout, lacking));

	for (unsigned int group = 0; group < reply->layout.groups; group++)
		if (!layout_suffices(&reply->layout, ~lacking, group))
			return -EIO;
	if (!lacking)
		return 0;

	struct request *request = prepare(fs, &work->warrant, OP_CUSTODY, work->shadow->id);

	request->flags = CUSTODY_WIPED;
	request->value = (struct bytes){&nodes, sizeof(nodes)};
	return job_run(&work->warrant);
}

void shadows_secure(struct switchfs *fs, struct shadow *shadows, size_t count)
{
	struct work *batch = begin_batch(shadows, count), *end = batch + count;

	for (struct work *work = batch; work < end; work++) {
		prepare(fs, &work->job, OP_WARRANT, work->shadow->id);
		if (!work->shadow->result)
			job_launch(&work->job);
	}
	for (struct work *work = batch; work < end; work++)
		if (has_succeeded(work, &work->job))
			ask_nodes(
				fs, work, &work->job.reply, slots_with_data(&work->job.reply),
				(struct data_header){.opcode = DATA_SYNC,
						     .size = work->job.reply.attributes.size ?: 1});
	await_nodes(fs, batch, count);
	for (struct work *work = batch; work < end; work++)
		work->shadow->result = work->shadow->result ?: mark_lacking(fs, work);
	free(batch);
}

struct sweep {
	struct switchfs *fs;
	shadow_visit_fn *visit;
	void *context;
};

static int sweep_record(void *context, const struct scanned *record)
{
	const struct sweep *sweep = context;
	struct codec name = decoder(key_name(&record->key)), value = decoder(record->value);
	struct shadow_owner owner;
	struct job job;
	uint64_t id;

	codec_u8(&name, &(uint8_t){0});
	codec_u64(&name, &id);
	codec_shadow_owner(&value, &owner);
	if (name.failed || value.failed || !sweep->visit(sweep->context, id, &owner))
		return 0;
	prepare(sweep->fs, &job, OP_SHADOW, id)->flags = SHADOW_FREE;
	return job_run(&job);
}

int shadows_sweep(struct switchfs *fs, shadow_visit_fn *visit, void *context, struct error *error)
{
	const struct placement *placement = connection_placement(fs);
	struct key first = {SHADOW_OWNER, 0, "", 0, RECORD_EXTRA, 0};

	for (uint16_t i = 0; i < placement->worker_count; i++) {
		uint16_t worker = placement->workers[i];
		int result = control_scan_from(fs, worker, &first, SCAN_ONE_ID, sweep_record,
					       &(struct sweep){fs, visit, context});

		if (result)
			return worker_blame(fs, "gc", worker, result, error);
	}
	return 0;
}
