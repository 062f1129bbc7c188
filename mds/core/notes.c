/* The format of notes. */
#include "mds/core/notes.h"

#include <assert.h>

static const uint8_t numbers_in[NOTE_TYPES] = {
	[NOTE_IDENTITY] = 4,	/* format version, worker, placement digest, when made; the view */
	[NOTE_RESERVATION] = 4, /* the limit of each serial */
	[NOTE_INODE_COUNT] = 2, /* shard, count */
	[NOTE_CHANGE] = 1,	/* peer; the change */
	[NOTE_TRIMMED] = 2,	/* peer, sequence */
	[NOTE_APPLIED] = 4,	/* peer, previous, applied, durable; the changes not yet durable */
	[NOTE_REPLY] = 4,	/* session, its floor, when last used, shard; the reply */
	[NOTE_FORGOTTEN] = 3,	/* session, when last used, whether all sessions get that floor */
	[NOTE_OPEN] = 4,	/* inode, holder, generation, count */
	[NOTE_DOOMED] = 2,	/* directory, whether entries are left */
	[NOTE_REVOKED] = 1,	/* key id */
	[NOTE_FILE_LOCK] = 2,	/* inode, holder; the lock */
	[NOTE_LEG] = 6,	     /* coordinator, transaction (0: released), leg, kind, id, name hash */
	[NOTE_USAGE] = 4,    /* shard, quota root, inodes, bytes */
	[NOTE_BORROWER] = 4, /* session, address, port, term (0: it has ended) */
};

static void codec_numbers(struct codec *codec, uint8_t type, struct note *note)
{
	for (uint8_t i = 0; i < numbers_in[type]; i++)
		codec_varint(codec, &note->numbers[i]);
}

static void append(struct note_list *list, uint8_t type, struct bytes note)
{
	const size_t most = 1 + sizeof(uint64_t) + note.size;

	if (list->size + most > list->room) {
		list->room = 2 * (list->size + most);
		list->data = must_realloc(list->data, list->room);
	}

	struct codec codec = encoder(list->data + list->size, most);

	codec_u8(&codec, &type);
	codec_bytes(&codec, &note, NOTE_MAX_BYTES);
	list->size += codec_done(&codec).size;
}

void note_write(struct worker *worker, enum note_type type, const struct note *note)
{
	uint8_t buffer[NOTE_MAX_BYTES];
	struct codec codec = encoder(buffer, sizeof(buffer));

	if (!worker->capture && store_skips_note(worker->store))
		return;

	struct note copy = *note;

	codec_numbers(&codec, type, &copy);
	if (note->rest.size)
		codec_raw(&codec, (void *)note->rest.data, note->rest.size);
	assert(!codec.failed);
	if (worker->capture)
		append(worker->capture, type, codec_done(&codec));
	else
		store_note(worker->store, type, codec_done(&codec));
}

bool note_read(struct note *note, uint8_t type, struct bytes bytes)
{
	struct codec codec = decoder(bytes);

	if (type >= NOTE_TYPES || numbers_in[type] == 0)
		return false;

	*note = (struct note){0};
	codec_numbers(&codec, type, note);
	note->rest = (struct bytes){codec.at, codec_left(&codec)};
	return !codec.failed;
}

bool note_list_take(struct codec *list, enum note_type *type, struct note *note)
{
	struct bytes bytes = {"", 0};
	uint8_t number = 0;

	codec_u8(list, &number);
	codec_bytes(list, &bytes, NOTE_MAX_BYTES);
	*type = number;
	return !list->failed && note_read(note, number, bytes);
}

uint16_t note_shard(enum note_type type, const struct note *note)
{
	switch (type) {
	case NOTE_INODE_COUNT:
	case NOTE_OPEN:
	case NOTE_DOOMED:
	case NOTE_FILE_LOCK:
	case NOTE_USAGE:
		return id_shard(note->numbers[0]);
	case NOTE_REPLY:
		return id_shard(note->numbers[3]);
	default:
		return SHARDS;
	}
}

bool note_is_about_peer(enum note_type type)
{
	return type == NOTE_CHANGE || type == NOTE_TRIMMED || type == NOTE_APPLIED ||
	       type == NOTE_LEG;
}
