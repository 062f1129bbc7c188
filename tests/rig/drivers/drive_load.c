/*
 * Keeps updates in flight until SIGTERM, then compares the listings from another host with what was
 * acknowledged. Each update can succeed only once, so one that ran twice fails, or shows at the
 * end.
 */
#include <inttypes.h>
#include <signal.h>

#include "bench/paths.h"
#include "tests/rig/drivers/driver.h"

#define LANES 64
#define DIRECTORIES 8
#define PATH_BYTES 64

/* A lane goes through these again and again, each time with a new number. */
static const struct step {
	uint32_t opcode;
	const char *suffix;
} steps[] = {
	{SWITCHFS_CREATE, "kept"}, {SWITCHFS_CREATE, "gone"}, {SWITCHFS_MKDIR, "d"},
	{SWITCHFS_CREATE, "d/f"},  {SWITCHFS_UNLINK, "gone"}, {SWITCHFS_CHMOD, "kept"},
	{SWITCHFS_UNLINK, "d/f"},  {SWITCHFS_RMDIR, "d"},
};

static struct lane {
	struct switchfs_op op;
	char path[PATH_BYTES];
	uint64_t done;
} lanes[LANES];

static volatile sig_atomic_t stopping;

static void stop(int number)
{
	(void)number;
	stopping = 1;
}

static void submit(struct switchfs *fs, const char *top, struct lane *lane)
{
	const struct step *step = &steps[lane->done % ARRAY_SIZE(steps)];
	int number = lane - lanes;

	snprintf(lane->path, PATH_BYTES, "%s/%d/%d-%" PRIu64 "-%s", top, number % DIRECTORIES,
		 number, lane->done / ARRAY_SIZE(steps), step->suffix);
	lane->op = (struct switchfs_op){step->opcode, 0700, .path = lane->path, .user = lane};
	must(switchfs_submit(fs, &lane->op));
}

static void run(struct switchfs *fs, const char *top)
{
	for (int i = 0; i < LANES; i++)
		submit(fs, top, &lanes[i]);
	for (int running = LANES; running > 0;) {
		struct switchfs_op *done[LANES];
		int count = switchfs_reap(fs, done, LANES, -1);

		for (int i = 0; i < count; i++) {
			struct lane *lane = done[i]->user;

			if (done[i]->result)
				errx(1, "operation %u on %s: %s", done[i]->opcode, lane->path,
				     path_failure(fs, done[i]->result));
			if (++lane->done % ARRAY_SIZE(steps) == 0 && stopping)
				running--;
			else
				submit(fs, top, lane);
		}
	}
}

static void verify(struct switchfs *fs, const char *path, int directory)
{
	struct listing expected = {0}, found = {0};
	struct switchfs_stat stat;

	for (int i = directory; i < LANES; i += DIRECTORIES)
		for (uint64_t round = 0; round < lanes[i].done / ARRAY_SIZE(steps); round++) {
			char name[PATH_BYTES];

			sprintf(name, "%d-%" PRIu64 "-kept", i, round);
			listing_add(&expected, name, false);
		}
	listing_sort(&expected);
	must(listing_read(&found, fs, path));
	must(switchfs_stat(fs, path, &stat));
	expect(found.count, expected.count);
	expect(stat.entries, expected.count);
	expect(stat.nlink, 2);
	for (size_t i = 0; i < found.count; i++)
		must(strcmp(found.entries[i]->name, expected.entries[i]->name));
	listing_free(&expected);
	listing_free(&found);
}

int main(int argc, char **argv)
{
	if (argc != 2)
		errx(2, "usage: drive_load NEW-DIRECTORY");
	signal(SIGTERM, stop);

	struct switchfs *writer = connect_from("client0"), *reader = connect_from("client1");
	char paths[DIRECTORIES][PATH_BYTES];

	must(switchfs_mkdir(writer, argv[1], 0755));
	for (int i = 0; i < DIRECTORIES; i++) {
		snprintf(paths[i], PATH_BYTES, "%s/%d", argv[1], i);
		must(switchfs_mkdir(writer, paths[i], 0755));
	}
	run(writer, argv[1]);
	for (int i = 0; i < DIRECTORIES; i++)
		verify(reader, paths[i], i);
	switchfs_disconnect(writer);
	switchfs_disconnect(reader);
	return 0;
}
