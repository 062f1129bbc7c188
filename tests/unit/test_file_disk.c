/* The store on real files and RocksDB: against the model, locked, damaged, and on a full disk. */
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <poll.h>
#include <sched.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mount.h>
#include <unistd.h>

#include "mds/store/disk/file_disk.h"
#include "tests/support/store_model.h"

#include <cmocka.h>

#define MEMORY_BYTES (64 * KIB)
#define MAX_STEPS 20000

static char root[64], path[128];
static struct store_model *model;
static struct disk *disk;
static struct error error;
static bool may_mount;

static int begin(void **state)
{
	(void)state;
	snprintf(root, sizeof(root), "/tmp/switchfs-disk-XXXXXX");
	assert_non_null(mkdtemp(root));
	snprintf(path, sizeof(path), "%s/store/worker-0", root);
	model = store_model_new(1, MEMORY_BYTES);
	return 0;
}

static void shut(void)
{
	store_model_close(model);
	if (disk)
		file_disk_close(disk);
	disk = NULL;
}

static int remove_one(const char *name, const struct stat *status, int type, struct FTW *walk)
{
	(void)status, (void)type, (void)walk;
	return remove(name);
}

static int end(void **state)
{
	(void)state;
	shut();
	store_model_free(model);
	umount2(root, MNT_DETACH);
	return nftw(root, remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

static void reopen(void)
{
	shut();
	if (file_disk_open(&disk, path, MEMORY_BYTES, &error) ||
	    store_model_open(model, disk, false, &error))
		fail_msg("%s", error.text);
}

/* One step, which after a refusal waits as a server would. */
static int step(void)
{
	struct pollfd signal = {.fd = file_disk_event_fd(disk), .events = POLLIN};
	int result = store_model_step(model);
	eventfd_t count;

	assert_true(!result || result == -EAGAIN || result == -ENOSPC);
	if (result && poll(&signal, 1, 5) > 0)
		eventfd_read(signal.fd, &count);
	return result;
}

static void work_through(uint64_t write_backs)
{
	struct store_stats stats;

	store_read_stats(store_model_store(model), &stats);
	write_backs += stats.write_backs;
	for (int steps = 0; stats.write_backs < write_backs; steps++) {
		assert_true(steps < MAX_STEPS);
		step();
		store_read_stats(store_model_store(model), &stats);
	}
}

static void random_work_survives_restarts(void **state)
{
	(void)state;
	for (int round = 0; round < 12; round++) {
		reopen();
		work_through(round % 4 * 3);
		for (uint64_t steps = store_model_random(model, 60); steps; steps--)
			step();
	}
	reopen();
	assert_true(disk->ops->first_segment(disk) > 50);
}

static void second_user_is_refused(void **state)
{
	struct disk *second;

	(void)state;
	reopen();
	assert_int_equal(file_disk_open(&second, path, MEMORY_BYTES, &error), -EBUSY);
	assert_non_null(strstr(error.text, "another server is using this store"));
}

static void lost_tables_are_reported(void **state)
{
	char name[256];

	(void)state;
	reopen();
	work_through(2);
	shut();
	snprintf(name, sizeof(name), "%s/tables/CURRENT", path);
	assert_int_equal(unlink(name), 0);
	assert_true(file_disk_open(&disk, path, MEMORY_BYTES, &error) < 0);
	assert_non_null(strstr(error.text, name));

	snprintf(name, sizeof(name), "%s/tables", path);
	assert_int_equal(nftw(name, remove_one, 8, FTW_DEPTH | FTW_PHYS), 0);
	assert_int_equal(file_disk_open(&disk, path, MEMORY_BYTES, &error), -EBADMSG);
	assert_non_null(strstr(error.text, "tables: missing"));
}

/* Takes all space but left_bytes, until the descriptor is closed. */
static int fill(off_t left_bytes)
{
	static const char block[4096];
	int fd = open(root, O_TMPFILE | O_WRONLY, 0600);
	off_t size = 0;

	while (write(fd, block, sizeof(block)) > 0)
		size += sizeof(block);
	assert_int_equal(errno, ENOSPC);
	assert_int_equal(ftruncate(fd, size - left_bytes), 0);
	return fd;
}

static void full_disk_refuses_and_resumes(void **state)
{
	int refused = 0;

	(void)state;
	if (!may_mount || mount("tmpfs", root, "tmpfs", 0, "size=8m")) {
		print_message("skipped: mounting a small tmpfs needs root\n");
		skip();
	}
	reopen();
	/* Each amount runs out somewhere else: in a new segment, a write-back or a compaction. */
	for (int round = 0; round < 16; round++) {
		int filler = fill(round * 16 * KIB), steps = 0;

		while (step() != -ENOSPC && steps < 400)
			steps++;
		refused += steps < 400;
		if (round % 2) {
			int rest = fill(0);

			reopen();
			step();
			close(rest);
		}
		close(filler);
		work_through(3);
	}
	assert_true(refused >= 8);
	reopen();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(random_work_survives_restarts, begin, end),
		cmocka_unit_test_setup_teardown(second_user_is_refused, begin, end),
		cmocka_unit_test_setup_teardown(lost_tables_are_reported, begin, end),
		cmocka_unit_test_setup_teardown(full_disk_refuses_and_resumes, begin, end),
	};

	/* Mounts of its own end with the process. This must come before any thread. */
	may_mount = !unshare(CLONE_NEWNS) && !mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
