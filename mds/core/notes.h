/* The journal's notes: state that a module keeps in memory, and restores from them at start. */
#pragma once

#include "mds/core/worker.h"

enum note_type {
	NOTE_IDENTITY = 1,
	NOTE_RESERVATION = 2,
	NOTE_INODE_COUNT = 3,
	NOTE_CHANGE = 4,
	NOTE_TRIMMED = 5,
	NOTE_APPLIED = 6,
	NOTE_REPLY = 7,
	NOTE_FORGOTTEN = 8,
	NOTE_OPEN = 9,
	NOTE_DOOMED = 10,
	NOTE_REVOKED = 11,
	NOTE_FILE_LOCK = 12,
	NOTE_LEG = 13,
	NOTE_USAGE = 14,
	NOTE_BORROWER = 15,
	NOTE_TYPES,
};

#define NOTE_NUMBERS 6

/* Every note is a few numbers, whose meaning its type gives, and then any bytes. */
struct note {
	uint64_t numbers[NOTE_NUMBERS];
	struct bytes rest;
};

void note_write(struct worker *worker, enum note_type type, const struct note *note);

/* False if the type is unknown or the note is cut short. */
bool note_read(struct note *note, uint8_t type, struct bytes bytes);

/* The shard that the note moves with, or SHARDS. */
uint16_t note_shard(enum note_type type, const struct note *note);
/* Whether its first number is a worker, and it ends when that leaves the cluster. */
bool note_is_about_peer(enum note_type type);

/* Notes in memory, or on their way to another worker: each is its type, a length and its bytes. */
struct note_list {
	uint8_t *data;
	size_t size, room;
};

/* False at the end, or at one that cannot be read. */
bool note_list_take(struct codec *list, enum note_type *type, struct note *note);
