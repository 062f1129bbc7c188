/* What one client has done, a client on another host sees at once; and rmdir races create. */
#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "bench/paths.h"
#include "tests/rig/drivers/driver.h"

#define DIRECTORIES 16
#define PATH_BYTES 64

static void expect_listing(struct switchfs *fs, const char *directory, const char *only_name)
{
	struct listing listing = {0};

	must(listing_read(&listing, fs, directory));
	expect(listing.count, only_name != NULL);
	if (only_name)
		must(strcmp(listing.entries[0]->name, only_name));
	listing_free(&listing);
}

static void expect_entries(struct switchfs *fs, const char *directory, int entries, int nlink)
{
	struct switchfs_stat stat;

	must(switchfs_stat(fs, directory, &stat));
	expect(stat.entries, entries);
	expect(stat.nlink, nlink);
}

/* Only the first read after an update meets a dirty directory, so the two take turns at that. */
static void expect_all(struct switchfs *reader, uint64_t round, bool present)
{
	char directory[PATH_BYTES], name[PATH_BYTES];

	sprintf(name, "%" PRIu64, round);
	for (int i = 0; i < DIRECTORIES; i++) {
		sprintf(directory, "/%d", i);
		if ((round + i) % 2)
			expect_listing(reader, directory, present ? name : NULL);
		expect_entries(reader, directory, present, 2 + (present && i % 3 == 0));
		expect_listing(reader, directory, present ? name : NULL);
	}
}

/* All directories are dirty together, so that a small table overflows. */
static void hand_over(struct switchfs *writer, struct switchfs *reader, uint64_t round)
{
	char path[PATH_BYTES];

	for (int i = 0; i < DIRECTORIES; i++) {
		sprintf(path, "/%d/%" PRIu64, i, round);
		must((i % 3 ? switchfs_create : switchfs_mkdir)(writer, path, 0755));
	}
	expect_all(reader, round, true);
	for (int i = 0; i < DIRECTORIES; i++) {
		sprintf(path, "/%d/%" PRIu64, i, round);
		must((i % 3 ? switchfs_unlink : switchfs_rmdir)(reader, path));
	}
	expect_all(writer, round, false);
}

/* Returns whether the create won. Behind a slow switch, only a long lead decides a race. */
static bool race(struct switchfs *clients[2], uint64_t round, int lead_ms)
{
	struct switchfs_op *done, ops[2] = {{SWITCHFS_CREATE, 0644, .path = "/race/file"},
					    {SWITCHFS_RMDIR, .path = "/race"}};
	int first = round % 2;

	must(switchfs_mkdir(clients[0], "/race", 0755));
	must(switchfs_submit(clients[first], &ops[first]));
	must(switchfs_submit(clients[!first], &ops[!first]));
	switchfs_reap(clients[first], &done, 1, lead_ms);
	if (round / 2 % 4)
		usleep(round / 8 % 32 * 8);
	switchfs_reap(clients[!first], &done, 1, 0);
	switchfs_reap(clients[0], &done, 1, -1);
	switchfs_reap(clients[1], &done, 1, -1);

	if (ops[0].result) {
		expect(ops[0].result, -ENOENT);
		must(ops[1].result);
		expect(switchfs_stat(clients[0], "/race", &ops[0].stat), -ENOENT);
		return false;
	}
	expect(ops[1].result, -ENOTEMPTY);
	expect_listing(clients[1], "/race", "file");
	must(switchfs_unlink(clients[1], "/race/file"));
	must(switchfs_rmdir(clients[0], "/race"));
	return true;
}

int main(int argc, char **argv)
{
	if (argc != 3 && argc != 4)
		errx(2, "usage: drive_visibility UPDATES RACES [LONGEST-LEAD-MS]");

	uint64_t rounds = parse_number(argv[1]) / DIRECTORIES / 2, races = parse_number(argv[2]);
	struct switchfs *clients[2] = {connect_from("client0"), connect_from("client1")};
	uint64_t creates_won = 0, lead_ms = argc == 4 ? parse_number(argv[3]) : 0;

	for (int i = 0; i < DIRECTORIES; i++) {
		char path[PATH_BYTES];

		sprintf(path, "/%d", i);
		must(switchfs_mkdir(clients[0], path, 0755));
	}
	for (uint64_t round = 0; round < rounds; round++)
		hand_over(clients[0], clients[1], round);
	for (uint64_t round = 0; round < races; round++)
		creates_won += race(clients, round, lead_ms * round * round / (races * races));
	printf("create won %" PRIu64 " of %" PRIu64 " races\n", creates_won, races);
	expect(creates_won > 0 && creates_won < races, true);
	switchfs_disconnect(clients[0]);
	switchfs_disconnect(clients[1]);
	return 0;
}
