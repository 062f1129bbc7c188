/* Gives out the notes of paused shards, and takes in their notes and records. */
#include "mds/core/serial.h"
#include "mds/handover/handover.h"
#include "mds/ops/handlers.h"
#include "mds/recovery/sync.h"

static bool goes_to(const struct worker *worker, uint16_t shard, uint16_t receiver)
{
	return shard_is_paused(&worker->placement, shard) &&
	       placement_choose(worker->config, worker->config->view.to, shard) == receiver;
}

bool handover_keeps(const struct worker *worker, enum note_type type, const struct note *note)
{
	uint16_t shard = note_shard(type, note);

	if (note_is_about_peer(type))
		return worker_exists(worker->config, note->numbers[0]);
	return shard == SHARDS || worker->placement.shard_worker[shard] == worker->number ||
	       goes_to(worker, shard, worker->number);
}

static void gather_parting(struct worker *worker)
{
	worker->capture = &worker->handover->parting;
	FOR_ALL_MODULES(hand_over, worker);
	worker->capture = NULL;
	worker->handover->has_parting = true;
}

int op_export(struct worker *worker, struct call *call, struct reply *reply)
{
	struct codec page = reply_data_encoder(reply, REPLY_DATA_BYTES);
	struct codec codec = decoder(call->request.value);
	const struct note_list *parting = &worker->handover->parting;
	struct export_cursor cursor;
	enum note_type type;
	struct note note;

	codec_export_cursor(&codec, &cursor);
	if (!worker->handover->has_parting)
		gather_parting(worker);
	if (!codec_is_complete(&codec) || cursor.incarnation != worker->incarnation ||
	    cursor.offset > parting->size)
		return -ESTALE;

	reply->parts |= REPLY_NUMBERS | REPLY_LAST;
	codec = decoder(
		(struct bytes){parting->data + cursor.offset, parting->size - cursor.offset});
	for (uint8_t *start = codec.at; note_list_take(&codec, &type, &note); start = codec.at) {
		uint16_t shard = note_shard(type, &note);

		if (shard != SHARDS && !goes_to(worker, shard, cursor.receiver))
			continue;
		if ((size_t)(codec.at - start) > codec_left(&page)) {
			reply->parts &= ~REPLY_LAST;
			reply->number = start - parting->data;
			break;
		}
		codec_raw(&page, start, codec.at - start);
	}
	reply->data = codec_done(&page);
	return 0;
}

static bool import_note(struct worker *worker, struct codec *page)
{
	const struct module *module;
	enum note_type type;
	struct note note;

	if (!note_list_take(page, &type, &note))
		return false;

	uint16_t shard = note_shard(type, &note);

	module = module_of_note(worker, type);
	if (!module->hand_over || (shard != SHARDS && !goes_to(worker, shard, worker->number)))
		return false;
	if (module->take_over)
		return module->take_over(worker, type, &note);
	if (!module->restore(worker, type, &note))
		return false;
	note_write(worker, type, &note);
	return true;
}

static bool import_record(struct worker *worker, struct codec *page, uint16_t *checked)
{
	struct scanned record;

	codec_scanned(page, &record);
	if (page->failed ||
	    (record.key.shard != *checked && !goes_to(worker, record.key.shard, worker->number)))
		return false;
	*checked = record.key.shard;
	store_put(worker->store, &record.key, record.value);
	return true;
}

/* What is paused does not change, so a page may come any number of times within its view. */
int op_import(struct worker *worker, struct call *call, struct reply *reply)
{
	struct codec page = decoder(call->request.value);
	uint16_t checked = SHARDS;
	int result = call->request.number == worker->config->view.serial
			     ? sync_await_room(worker, call, STORE_NEW_WORK)
			     : -ESTALE;

	(void)reply;
	while (!result && codec_left(&page) > 0)
		if (call->request.flags & IMPORT_NOTES ? !import_note(worker, &page)
						       : !import_record(worker, &page, &checked))
			result = -EINVAL;
	return result;
}
