/* Formats a new store, and checks an old one. */
#include "mds/core/identity.h"

#include <inttypes.h>

#include "common/membership/view.h"
#include "mds/core/records.h"

static void dump(struct worker *worker)
{
	struct note note = {.numbers = {RECORD_FORMAT_VERSION, worker->number,
					worker->placement.digest, worker->formatted_ns}};
	uint8_t buffer[VIEW_MAX_BYTES];

	if (worker->config->view.serial)
		note.rest = view_encode(&worker->config->view, buffer);
	note_write(worker, NOTE_IDENTITY, &note);
}

/* This note comes first, so that it explains any failure to read the others. */
static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	(void)type;
	worker->formatted_ns = note->numbers[3];
	if (note->numbers[0] != RECORD_FORMAT_VERSION)
		worker->failure = error_set(&worker->error, EPROTO,
					    "the store has record format %" PRIu64
					    ", and this build reads %d; run a newer SwitchFS",
					    note->numbers[0], RECORD_FORMAT_VERSION);
	else if (note->numbers[1] != worker->number)
		worker->failure = error_set(&worker->error, EINVAL,
					    "the store belongs to mds%" PRIu64 ", worker %" PRIu64
					    "; check the `store` keys in the config",
					    note->numbers[1] / MAX_HOST_WORKERS,
					    note->numbers[1] % MAX_HOST_WORKERS);
	else if (note->numbers[2] != worker->placement.digest && worker_is_member(worker))
		worker->failure = error_set(
			&worker->error, EINVAL,
			"the store was made for another number of servers or "
			"workers, or another placement; go back to the [mdsN] sections, "
			"mds.workers and cluster.placement that it was made with; a server that "
			"comes later needs `joins = on`");
	return !worker->failure;
}

static void start(struct worker *worker)
{
	struct inode root = {.parent = ROOT_ID,
			     .attributes = {.id = ROOT_ID,
					    .mode = TYPE_DIRECTORY << 12 | 0755,
					    .nlink = 2,
					    .atime_ns = worker->now_ns,
					    .mtime_ns = worker->now_ns,
					    .ctime_ns = worker->now_ns}};

	if (worker->formatted_ns)
		return;
	worker->formatted_ns = max_u64(worker->now_ns, 1);
	dump(worker);
	/* A job's tables may have one. */
	if (owner_of(worker, ROOT_ID) == worker->number &&
	    inode_get(worker, ROOT_ID, &(struct inode){0}) == -ENOENT)
		inode_add(worker, &root);
}

const struct module identity_module = {
	.note_mask = NOTE_BIT(NOTE_IDENTITY),
	.restore = restore,
	.dump = dump,
	.start = start,
};
