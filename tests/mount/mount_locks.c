/* Locks one file through two mounts. Usage: mount_locks FILE SAME-FILE-ON-OTHER-MOUNT */
#include <fcntl.h>
#include <signal.h>
#include <sys/file.h>

#include "tests/mount/check.h"

#define INCREMENTS 100

static const char *paths[2];

static int open_on(int mount)
{
	int fd = open(paths[mount], O_RDWR | O_CREAT, 0644);

	CHECK(fd >= 0);
	return fd;
}

static int lock(int fd, int command, short type, off_t start, off_t size)
{
	return fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = size});
}

static void on_alarm(int number)
{
	(void)number;
}

static void ranges(void)
{
	int a = open_on(0), b = open_on(1);
	struct flock probe = {.l_type = F_RDLCK};

	CHECK(!lock(a, F_SETLK, F_WRLCK, 10, 10));
	CHECK_FAILS(lock(b, F_SETLK, F_RDLCK, 19, 0), EAGAIN);
	CHECK(!lock(b, F_SETLK, F_WRLCK, 20, 0) && !fcntl(b, F_GETLK, &probe));
	CHECK(probe.l_type == F_WRLCK && probe.l_start == 10 && probe.l_len == 10);

	CHECK(!sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL));
	ualarm(50000, 50000);
	CHECK_FAILS(lock(b, F_SETLKW, F_WRLCK, 0, 0), EINTR);
	ualarm(0, 0);
	signal(SIGALRM, SIG_DFL);

	/* Closing any descriptor of the file frees the process's locks. */
	CHECK(!close(open_on(0)) && !lock(b, F_SETLK, F_WRLCK, 0, 0));
	CHECK(!close(a) && !close(b));
}

/* These end with the last close, which does not wait for the servers. */
static void description_locks(void)
{
	int a = open_on(0), also_a = open_on(0), b = open_on(1), copy = dup(a);

	alarm(20);
	CHECK(!flock(a, LOCK_EX) && !lock(a, F_OFD_SETLK, F_WRLCK, 0, 0) && !close(copy));
	CHECK_FAILS(flock(b, LOCK_SH | LOCK_NB), EWOULDBLOCK);
	CHECK_FAILS(flock(also_a, LOCK_SH | LOCK_NB), EWOULDBLOCK);
	CHECK_FAILS(lock(b, F_OFD_SETLK, F_RDLCK, 0, 1), EAGAIN);
	CHECK(!close(a) && !flock(also_a, LOCK_SH | LOCK_NB) && !flock(b, LOCK_SH));
	CHECK(!lock(b, F_OFD_SETLKW, F_RDLCK, 0, 1) && !close(also_a) && !close(b));
	alarm(0);
}

static int count_up(int mount)
{
	int fd = open_on(mount);

	for (int i = 0; i < INCREMENTS; i++) {
		int count = 0;

		CHECK(!lock(fd, F_SETLKW, F_WRLCK, 0, 0) &&
		      pread(fd, &count, sizeof(count), 0) >= 0);
		count++;
		CHECK(pwrite(fd, &count, sizeof(count), 0) > 0 &&
		      !lock(fd, F_SETLK, F_UNLCK, 0, 0));
		usleep(500);
	}
	return close(fd);
}

static void locks_order_data(void)
{
	pid_t first = spawn(count_up, 0), second = spawn(count_up, 1), third = spawn(count_up, 1);
	int count = 0;

	CHECK(exit_status(first) == 0 && exit_status(second) == 0 && exit_status(third) == 0);
	CHECK(read(open_on(0), &count, sizeof(count)) > 0 && count == 3 * INCREMENTS);
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "usage: mount_locks FILE SAME-FILE-ON-OTHER-MOUNT");
	paths[0] = argv[1];
	paths[1] = argv[2];
	ranges();
	description_locks();
	locks_order_data();
	return 0;
}
