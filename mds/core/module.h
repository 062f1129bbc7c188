/* How a module takes part in a worker's life. Any function may be NULL. */
#pragma once

#include "mds/core/notes.h"

struct module {
	/* Before the journal is replayed: there is no store yet. */
	void (*open)(struct worker *worker);
	void (*close)(struct worker *worker);

	/* Takes back a note of a type in the mask, and returns false if it makes no sense. */
	uint32_t note_mask;
	bool (*restore)(struct worker *worker, enum note_type type, const struct note *note);
	/* Writes the notes that would restore all of its present state. */
	void (*dump)(struct worker *worker);

	/* After the replay. */
	void (*start)(struct worker *worker);
	/* After a batch of messages and timers: sends what the batch has made due. */
	void (*settle)(struct worker *worker);
};

#define NOTE_BIT(type) (1U << (type))
