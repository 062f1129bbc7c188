/* The format of notes. */
#include "mds/core/notes.h"

#include <assert.h>

static const uint8_t numbers_in[NOTE_TYPES] = {
	[NOTE_IDENTITY] = 4,	/* format version, worker, placement digest, when made */
	[NOTE_RESERVATION] = 3, /* the limit of each serial */
	[NOTE_INODE_COUNT] = 1, /* the count */
	[NOTE_CHANGE] = 1,	/* peer; the change */
	[NOTE_TRIMMED] = 2,	/* peer, sequence */
	[NOTE_APPLIED] = 4,	/* peer, previous, applied, durable; the changes not yet durable */
	[NOTE_REPLY] = 4,	/* session, its floor, when last used, shard; the reply */
	[NOTE_FORGOTTEN] = 2,	/* session, when last used */
	[NOTE_OPEN] = 4,	/* inode, holder, generation, count */
	[NOTE_DOOMED] = 2,	/* directory, whether entries are left */
	[NOTE_REVOKED] = 1,	/* key id */
	[NOTE_FILE_LOCK] = 2,	/* inode, holder; the lock */
	[NOTE_LEG] = 6, /* coordinator, transaction (0: released), leg, kind, id, name hash */
};

static void codec_numbers(struct codec *codec, uint8_t type, struct note *note)
{
	for (uint8_t i = 0; i < numbers_in[type]; i++)
		codec_varint(codec, &note->numbers[i]);
}

void note_write(struct worker *worker, enum note_type type, const struct note *note)
{
	uint8_t buffer[NOTE_MAX_BYTES];
	struct codec codec = encoder(buffer, sizeof(buffer));
	struct note copy = *note;

	codec_numbers(&codec, type, &copy);
	if (note->rest.size)
		codec_raw(&codec, (void *)note->rest.data, note->rest.size);
	assert(!codec.failed);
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
