/* The message of a rank in a step is the symlinks STEP.RANK.0, STEP.RANK.1 and so on. */
#include "bench/compare/meeting.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PATIENCE_NS (600 * NS_PER_S)
#define FIRST_PAUSE_US 200
#define LAST_PAUSE_US 2000
#define PART_BYTES 1000
#define MORE '+' /* starts each part but the last */
#define LAST '='

struct link {
	char path[PATH_MAX + 64];
};

static struct link part_link(const struct meeting *meeting, uint64_t rank, size_t part)
{
	struct link link;

	snprintf(link.path, sizeof(link.path), "%s/%" PRIu64 ".%" PRIu64 ".%zu", meeting->directory,
		 meeting->step, rank, part);
	return link;
}

static struct link named_link(const char *directory, const char *name)
{
	struct link link;

	snprintf(link.path, sizeof(link.path), "%s/%s", directory, name);
	return link;
}

static bool fail(struct meeting *meeting, uint64_t rank, const char *cause)
{
	char who[32];

	snprintf(who, sizeof(who), "rank %" PRIu64, rank);
	meter_fail(&meeting->bench->meter, who, cause);
	return false;
}

/* False if waiting for that rank should end. */
static bool pause_for(struct meeting *meeting, uint64_t rank, uint64_t began_ns)
{
	uint64_t waited_ns = meter_now_ns() - began_ns;

	if (waited_ns > PATIENCE_NS)
		return fail(meeting, rank, "did not come within ten minutes");
	usleep(min_u64(FIRST_PAUSE_US + waited_ns / NS_PER_US / 16, LAST_PAUSE_US));
	return bench_check(meeting->bench, meeting->bench->path, bench_interrupted ? -EINTR : 0);
}

static int post(struct meeting *meeting, const char *message)
{
	size_t left = strlen(message);
	int result = 0;

	for (size_t part = 0; !result && (left || !part); part++) {
		char text[PART_BYTES + 2];

		snprintf(text, sizeof(text), "%c%.*s", left > PART_BYTES ? MORE : LAST, PART_BYTES,
			 message + part * PART_BYTES);
		left -= min_u64(left, PART_BYTES);
		result = switchfs_symlink(meeting->bench->fs, text,
					  part_link(meeting, meeting->rank, part).path);
	}
	return result;
}

static bool await_part(struct meeting *meeting, uint64_t rank, size_t part,
		       char text[PART_BYTES + 2])
{
	struct link link = part_link(meeting, rank, part);
	struct link stop = named_link(meeting->directory, "stop");
	struct switchfs *fs = meeting->bench->fs;
	uint64_t began_ns = meter_now_ns();
	int result;

	while ((result = switchfs_readlink(fs, link.path, text, PART_BYTES + 2)) == -ENOENT) {
		if (switchfs_readlink(fs, stop.path, text, PART_BYTES) > 0)
			return fail(meeting, strtoull(text, NULL, 10), "gave up");
		if (!pause_for(meeting, rank, began_ns))
			return false;
	}
	return result > 0 || bench_check(meeting->bench, link.path, result ?: -EPROTO);
}

static bool hear_all(struct meeting *meeting, meeting_hear_fn *hear, void *context)
{
	char *message = must_alloc(MEETING_MESSAGE_BYTES + PART_BYTES + 1);
	bool heard = true;

	for (uint64_t rank = 0; rank < meeting->clients && heard; rank++) {
		char text[PART_BYTES + 2] = {MORE}, *end = message;

		for (size_t part = 0; heard && *text == MORE; part++) {
			heard = part * PART_BYTES <= MEETING_MESSAGE_BYTES
					? await_part(meeting, rank, part, text)
					: fail(meeting, rank, "sent too long a message");
			if (heard)
				end = stpcpy(end, text + 1);
		}
		if (heard && hear && !hear(context, message))
			heard = fail(meeting, rank, "has other options, or another version");
	}
	free(message);
	meeting->step++;
	return heard;
}

bool meeting_exchange(struct meeting *meeting, const char *message, meeting_hear_fn *hear,
		      void *context)
{
	if (meeting->clients == 1)
		return !hear || hear(context, message);
	return bench_check(meeting->bench, meeting->directory, post(meeting, message)) &&
	       hear_all(meeting, hear, context);
}

static bool is_same(void *terms, const char *message)
{
	return !strcmp(terms, message);
}

/* The invitation names the meeting. It goes once all have come, or the leader gives up. */
static bool lead(struct meeting *meeting, const char *invitation, const char *terms)
{
	struct bench *bench = meeting->bench;
	bool met;

	switchfs_unlink(bench->fs, invitation);
	met = bench_check(bench, invitation,
			  switchfs_symlink(bench->fs, meeting->directory, invitation)) &&
	      meeting_exchange(meeting, terms, is_same, (void *)terms);
	switchfs_unlink(bench->fs, invitation);
	return met;
}

/* A killed leader leaves its invitation, so a follower watches for a newer one until let in. */
static bool follow(struct meeting *meeting, const char *invitation, const char *terms)
{
	struct switchfs *fs = meeting->bench->fs;
	uint64_t began_ns = meter_now_ns();
	bool has_posted = false;
	char text[PATH_MAX];

	do {
		int result = switchfs_readlink(fs, invitation, text, sizeof(text));

		if (result == -ENOENT && has_posted)
			return hear_all(meeting, is_same, (void *)terms);
		if (result < 0 && result != -ENOENT)
			return bench_check(meeting->bench, invitation, result);
		if (result > 0 && strcmp(text, meeting->directory) != 0) {
			memcpy(meeting->directory, text, result + 1);
			has_posted = !post(meeting, terms);
		}
	} while (pause_for(meeting, 0, began_ns));
	return false;
}

bool meeting_open(struct meeting *meeting, const char *terms)
{
	struct link invitation = named_link(meeting->bench->path, "compare-invitation");

	if (meeting->rank)
		return follow(meeting, invitation.path, terms);
	return bench_make_own(meeting->bench, "compare", meeting->directory) &&
	       (meeting->clients == 1 || lead(meeting, invitation.path, terms));
}

void meeting_abort(struct meeting *meeting)
{
	char rank[24];

	snprintf(rank, sizeof(rank), "%" PRIu64, meeting->rank);
	if (meeting->clients > 1 && *meeting->directory)
		switchfs_symlink(meeting->bench->fs, rank,
				 named_link(meeting->directory, "stop").path);
}
