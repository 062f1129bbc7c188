/* How a module takes part in a worker's life. Any function may be NULL. */
#pragma once

#include <assert.h>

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

	/*
	 * Writes the notes that a worker needs which gets shards from this one; those of other
	 * shards are left out for it. That worker restores them, unless there is a take_over().
	 */
	void (*hand_over)(struct worker *worker);
	bool (*take_over)(struct worker *worker, enum note_type type, const struct note *note);

	/* After the replay. */
	void (*start)(struct worker *worker);
	/* After a batch of messages and timers: sends what the batch has made due. */
	void (*settle)(struct worker *worker);
};

#define NOTE_BIT(type) (1U << (type))

#define FOR_ALL_MODULES(function, worker)                                                          \
	for (const struct module *const *each = (worker)->modules; *each; each++)                  \
		if ((*each)->function)                                                             \
	(*each)->function(worker)

static inline const struct module *module_of_note(const struct worker *worker, enum note_type type)
{
	const struct module *const *module = worker->modules;

	while (*module && !((*module)->note_mask & NOTE_BIT(type)))
		module++;
	assert(*module);
	return *module;
}
