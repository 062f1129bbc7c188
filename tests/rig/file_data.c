/* The scenes of the tests of file data, each played through libswitchfs as an application would. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "include/switchfs.h"

#define MIB ((int64_t)1 << 20)
#define CHUNK_BYTES (4 * MIB)
#define RANDOM_CHUNKS 2 /* in which random steps start; they reach into further ones */
#define MAX_IO_BYTES (5 * MIB)
#define EXPECT(call, expected) expect(__LINE__, #call, (call), (expected))

static struct switchfs *fs;
static uint8_t ours[MAX_IO_BYTES], theirs[MAX_IO_BYTES];

static void expect(int line, const char *call, int64_t got, int64_t expected)
{
	if (got == expected)
		return;
	fprintf(stderr, "line %d: %s gave %" PRId64 " (%s), expected %" PRId64 ". %s\n", line, call,
		got, strerror(got < 0 ? (int)-got : 0), expected, fs ? switchfs_error(fs) : "");
	exit(1);
}

static struct switchfs *new_client(void)
{
	struct switchfs *client;

	EXPECT(switchfs_connect(&client, NULL, NULL, 0), 0);
	return client;
}

static struct switchfs_file *open_on(struct switchfs *client, const char *path, int flags)
{
	struct switchfs_file *file;

	EXPECT(switchfs_open(client, path, flags, 0644, &file), 0);
	return file;
}

static int64_t size_of(struct switchfs_file *file)
{
	struct switchfs_stat stat;

	EXPECT(switchfs_fstat(file, &stat), 0);
	return (int64_t)stat.size;
}

static int64_t number(const char *text)
{
	return strtoll(text, NULL, 10);
}

static uint64_t random_state;

static int64_t below(int64_t limit)
{
	random_state = random_state * 6364136223846793005ULL + 1442695040888963407ULL;
	return (int64_t)(random_state >> 24) % limit;
}

/* The same for the same offset, and without a long run of zeros. */
static const uint8_t *pattern(uint64_t offset, int64_t size)
{
	for (int64_t i = 0; i < size; i += sizeof(uint64_t))
		memcpy(theirs + i, &(uint64_t){(offset + i + 1) * 0x9e3779b97f4a7c15ULL},
		       sizeof(uint64_t));
	return theirs;
}

static void compare(struct switchfs_file *file, int fd, int64_t offset, int64_t size)
{
	int64_t count = pread(fd, theirs, size, offset);

	EXPECT(switchfs_pread(file, ours, size, offset), count);
	EXPECT(memcmp(ours, theirs, count), 0);
}

static void change_at_random(struct switchfs_file *file, int fd, int64_t offset, int64_t size)
{
	static const int modes[] = {0, FALLOC_FL_KEEP_SIZE,
				    FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
				    FALLOC_FL_ZERO_RANGE};
	const uint8_t *data = pattern(below(INT32_MAX), size);
	int64_t choice = below(20);
	int mode = modes[choice % 4];

	if (choice < 4) {
		EXPECT(switchfs_fallocate(file, mode, offset, size), 0);
		/* Not every local file system has ZERO_RANGE. */
		if (mode == FALLOC_FL_ZERO_RANGE)
			EXPECT(pwrite(fd, memset(theirs, 0, size), size, offset), size);
		else
			EXPECT(fallocate(fd, mode, offset, size), 0);
	} else if (choice < 6) {
		EXPECT(switchfs_ftruncate(file, offset), ftruncate(fd, offset));
	} else if (choice < 8) {
		EXPECT(switchfs_append(file, data, size),
		       pwrite(fd, data, size, lseek(fd, 0, SEEK_END)));
	} else {
		EXPECT(switchfs_pwrite(file, data, size, offset), pwrite(fd, data, size, offset));
	}
}

/* same PATH LOCAL-FILE: from a client of its own. */
static void play_same(char **words)
{
	struct switchfs *other = new_client();
	struct switchfs_file *file = open_on(other, words[0], O_RDONLY);
	int fd = open(words[1], O_RDONLY);

	EXPECT(size_of(file), lseek(fd, 0, SEEK_END));
	for (int64_t offset = 0; offset <= lseek(fd, 0, SEEK_END); offset += MIB)
		compare(file, fd, offset, MIB);
	EXPECT(switchfs_close(file), 0);
	switchfs_disconnect(other);
}

/*
 * random PATH LOCAL-FILE SEED STEPS: changes both alike, through two opens on one connection. It
 * prints a line every ten steps. If STEPS is a path, it goes on until that exists.
 */
static void play_random(char **words)
{
	int fd = open(words[1], O_RDWR | O_CREAT, 0600);
	struct switchfs_file *files[] = {open_on(fs, words[0], O_RDWR | O_CREAT),
					 open_on(fs, words[0], O_RDWR)};
	int64_t offset = 0;

	random_state = number(words[2]);
	for (int64_t step = 1; number(words[3]) ? step <= number(words[3]) : access(words[3], F_OK);
	     step++) {
		int64_t size = 1 + below(below(40) ? 1 << below(19) : MAX_IO_BYTES - 8);
		int64_t choice = below(40), which = below(2);

		if (below(3) == 0 || offset > RANDOM_CHUNKS * CHUNK_BYTES)
			offset = below(2) ? below(RANDOM_CHUNKS * CHUNK_BYTES)
					  : (1 + below(RANDOM_CHUNKS)) * CHUNK_BYTES - below(9000);
		if (choice == 0) {
			EXPECT(switchfs_close(files[which]), 0);
			files[which] = open_on(fs, words[0], O_RDWR);
		} else if (choice == 1) {
			EXPECT(size_of(files[which]), lseek(fd, 0, SEEK_END));
		} else if (choice < 22) {
			compare(files[which], fd, offset, size);
		} else {
			change_at_random(files[which], fd, offset, size);
		}
		offset += below(4) ? size : 0;
		if (step % 10 == 0)
			dprintf(STDOUT_FILENO, "%" PRId64 "\n", step);
	}
	EXPECT(switchfs_fsync(files[0]), 0);
	play_same(words);
	EXPECT(switchfs_close(files[0]) | switchfs_close(files[1]), 0);
}

static void write_pattern(struct switchfs_file *file, int64_t size)
{
	for (int64_t at = 0; at < size; at += MIB)
		EXPECT(switchfs_pwrite(file, pattern(at, MIB), MIB, at), MIB);
}

/* write PATH MIB */
static void play_write(char **words)
{
	struct switchfs_file *file = open_on(fs, words[0], O_WRONLY | O_CREAT | O_TRUNC);

	write_pattern(file, number(words[1]) * MIB);
	EXPECT(switchfs_fsync(file), 0);
	EXPECT(switchfs_close(file), 0);
}

/* verify PATH MIB */
static void play_verify(char **words)
{
	struct switchfs_file *file = open_on(fs, words[0], O_RDONLY);

	EXPECT(size_of(file), number(words[1]) * MIB);
	for (int64_t at = 0; at < number(words[1]) * MIB; at += MIB) {
		EXPECT(switchfs_pread(file, ours, MIB, at), MIB);
		EXPECT(memcmp(ours, pattern(at, MIB), MIB), 0);
	}
	EXPECT(switchfs_close(file), 0);
}

/* damaged PATH: prints how many of the first 256 pages give EIO. The others must be right. */
static void play_damaged(char **words)
{
	struct switchfs_file *file = open_on(fs, words[0], O_RDONLY);
	int damaged = 0;

	for (int64_t at = 0; at < MIB; at += 4096) {
		int64_t count = switchfs_pread(file, ours, 4096, at);

		damaged += count == -EIO;
		if (count != -EIO)
			EXPECT(count != 4096 || memcmp(ours, pattern(at, 4096), 4096) != 0, false);
	}
	printf("%d\n", damaged);
	EXPECT(switchfs_close(file), 0);
}

/* rewrite PATH MIB STOP-FILE: writes the file over and over, until that local file exists. */
static void play_rewrite(char **words)
{
	struct switchfs_file *file = open_on(fs, words[0], O_RDWR | O_CREAT);

	do {
		EXPECT(switchfs_ftruncate(file, 0), 0);
		write_pattern(file, number(words[1]) * MIB);
		play_verify(words);
	} while (access(words[2], F_OK));
	EXPECT(switchfs_close(file), 0);
}

/* append PATH NAME COUNT */
static void play_append(char **words)
{
	struct switchfs_file *file = open_on(fs, words[0], O_WRONLY | O_CREAT | O_APPEND);

	for (int i = 0; i < number(words[2]); i++) {
		int size = snprintf((char *)ours, sizeof(ours), "%s %d\n", words[1], i);

		EXPECT(switchfs_pwrite(file, ours, size, 0), size);
	}
	EXPECT(switchfs_close(file), 0);
}

/* unstorable: prints what fsync says of a write that cannot be stored; close must say the same. */
static void play_unstorable(char **words)
{
	struct switchfs_file *file = open_on(fs, "/unstorable", O_WRONLY | O_CREAT);

	(void)words;
	EXPECT(switchfs_pwrite(file, pattern(0, 65536), 65536, 0), 65536);

	int result = switchfs_fsync(file);

	printf("%s; %s\n", strerror(-result), switchfs_error(fs));
	EXPECT(size_of(file), 0);
	EXPECT(switchfs_pwrite(file, theirs, 65536, 0), 65536);
	EXPECT(switchfs_close(file), result);
}

/* rebooted GO-FILE: has a write acknowledged, says so, and syncs once that local file exists. */
static void play_rebooted(char **words)
{
	struct switchfs_file *file = open_on(fs, "/rebooted", O_RDWR | O_CREAT);

	EXPECT(switchfs_pwrite(file, "x", 1, 0), 1);
	EXPECT(switchfs_pread(file, ours, 1, 0), 1);
	puts("written");
	fflush(stdout);
	while (access(words[0], F_OK))
		usleep(10000);
	EXPECT(switchfs_fsync(file), -EIO);
	EXPECT(switchfs_pwrite(file, "x", 1, 0), 1);
	EXPECT(switchfs_fsync(file) | switchfs_close(file), 0);
}

/* nodeless: on a cluster with no data node. */
static void play_nodeless(char **words)
{
	struct switchfs_file *file = open_on(fs, "/nodeless", O_RDWR | O_CREAT);

	(void)words;
	EXPECT(switchfs_pwrite(file, "x", 1, 0), -ENOSPC);
	EXPECT(switchfs_ftruncate(file, 100), 0);
	EXPECT(switchfs_pread(file, memset(ours, 1, 200), 200, 0), 100);
	EXPECT(memcmp(ours, memset(theirs, 0, 100), 100), 0);
	EXPECT(switchfs_close(file), 0);
}

/* calls: what the random steps do not reach. */
static void play_calls(char **words)
{
	struct switchfs_file *file = open_on(fs, "/calls", O_WRONLY | O_CREAT);
	struct switchfs_file *reader = open_on(fs, "/calls", O_RDONLY);
	struct switchfs_statfs space;
	struct switchfs_stat stat;

	(void)words;
	EXPECT(switchfs_pread(file, ours, 1, 0), -EBADF);
	EXPECT(switchfs_pwrite(reader, "x", 1, 0), -EBADF);
	EXPECT(switchfs_ftruncate(reader, 0), -EINVAL);
	EXPECT(switchfs_pwrite(file, "x", 1, (uint64_t)1 << 60), -EFBIG);
	EXPECT(switchfs_fallocate(file, FALLOC_FL_COLLAPSE_RANGE, 0, 4096), -EOPNOTSUPP);

	EXPECT(switchfs_pwrite(file, "far", 3, MIB << 30), 3);
	EXPECT(switchfs_stat(fs, "/calls", &stat) ?: (int64_t)stat.size, (MIB << 30) + 3);
	EXPECT(switchfs_sync(fs, "/calls"), 0);
	EXPECT(switchfs_pread(reader, ours, 9, (MIB << 30) - 1), 4);
	EXPECT(memcmp(ours, "\0far", 4), 0);
	EXPECT(switchfs_ftruncate(file, 1), 0);

	EXPECT(switchfs_pwrite(file, "x", 1, 0), 1);
	EXPECT(switchfs_utimens(fs, "/calls", 5, 7), 0);
	EXPECT(switchfs_close(file) | switchfs_close(reader), 0);
	EXPECT(switchfs_stat(fs, "/calls", &stat) ?: stat.mtime_ns, 7);
	EXPECT(switchfs_unlink(fs, "/calls"), 0);

	EXPECT(switchfs_statfs(fs, &space) ?: (int64_t)space.nodes, 3);
	EXPECT(space.available_bytes > 0 && space.available_bytes < space.total_bytes, true);
}

static int try_lock(struct switchfs_file *file, uint32_t type, uint64_t start, uint64_t length)
{
	return switchfs_lock(file, SWITCHFS_LOCK_TRY,
			     &(struct switchfs_lock){start, length, type, 0});
}

/* locks */
static void play_locks(char **words)
{
	struct switchfs *other = new_client();
	struct switchfs_file *a = open_on(fs, "/locks", O_RDWR | O_CREAT);
	struct switchfs_file *again = open_on(fs, "/locks", O_RDWR);
	struct switchfs_file *b = open_on(other, "/locks", O_RDWR);
	struct switchfs_lock test = {45, 0, F_RDLCK, 0};

	(void)words;
	EXPECT(try_lock(a, F_WRLCK, 0, 100), 0);
	EXPECT(try_lock(b, F_RDLCK, 99, 1), -EAGAIN);
	EXPECT(try_lock(again, F_RDLCK, 99, 1), -EAGAIN);
	EXPECT(switchfs_pwrite(a, "guarded", 7, 40), 7);
	EXPECT(try_lock(a, F_UNLCK, 40, 20), 0);
	EXPECT(try_lock(b, F_WRLCK, 39, 2), -EAGAIN);
	EXPECT(try_lock(b, F_WRLCK, 40, 20), 0);
	EXPECT(switchfs_pread(b, ours, 100, 0), 47);
	EXPECT(memcmp(ours + 40, "guarded", 7), 0);
	EXPECT(switchfs_lock(b, SWITCHFS_LOCK_TEST, &test), 0);
	EXPECT(test.type == F_WRLCK && test.start == 60 && test.length == 40, true);
	EXPECT(test.pid, getpid());

	EXPECT(switchfs_flock(a, LOCK_SH) | switchfs_flock(b, LOCK_SH), 0);
	EXPECT(switchfs_flock(b, LOCK_EX | LOCK_NB), -EAGAIN);
	EXPECT(switchfs_close(a), 0);
	EXPECT(switchfs_flock(b, LOCK_EX | LOCK_NB), 0);
	EXPECT(switchfs_lock(b, SWITCHFS_LOCK_TEST, &test) ?: (int64_t)test.type, F_UNLCK);
	EXPECT(switchfs_close(again) | switchfs_close(b), 0);
	switchfs_disconnect(other);
}

/* hold: locks /held, fills an unlinked file, says so, and makes no more calls. */
static void play_hold(char **words)
{
	struct switchfs_file *file = open_on(fs, "/unlinked", O_RDWR | O_CREAT);

	(void)words;
	EXPECT(switchfs_unlink(fs, "/unlinked"), 0);
	write_pattern(file, MIB);
	EXPECT(switchfs_fsync(file), 0);
	EXPECT(switchfs_flock(open_on(fs, "/held", O_RDWR | O_CREAT), LOCK_EX), 0);
	puts("holding");
	fflush(stdout);
	sleep(60);
}

/* take try|wait: the lock on /held. */
static void play_take(char **words)
{
	struct switchfs_file *file = open_on(fs, "/held", O_RDWR);

	EXPECT(switchfs_flock(file, LOCK_EX | (strcmp(words[0], "try") ? 0 : LOCK_NB)), 0);
	EXPECT(switchfs_close(file), 0);
}

/* space */
static void play_space(char **words)
{
	(void)words;
	EXPECT(switchfs_statfs(fs, &(struct switchfs_statfs){0}), 0);
}

static const struct {
	const char *name;
	int words;
	void (*play)(char **words);
} scenes[] = {
	{"random", 4, play_random},	{"same", 2, play_same},
	{"write", 2, play_write},	{"verify", 2, play_verify},
	{"damaged", 1, play_damaged},	{"rewrite", 3, play_rewrite},
	{"append", 3, play_append},	{"unstorable", 0, play_unstorable},
	{"nodeless", 0, play_nodeless}, {"calls", 0, play_calls},
	{"locks", 0, play_locks},	{"hold", 0, play_hold},
	{"take", 1, play_take},		{"space", 0, play_space},
	{"rebooted", 1, play_rebooted},
};

int main(int argc, char **argv)
{
	for (size_t i = 0; i < sizeof(scenes) / sizeof(scenes[0]); i++) {
		if (argc != scenes[i].words + 2 || strcmp(argv[1], scenes[i].name) != 0)
			continue;
		fs = new_client();
		scenes[i].play(argv + 2);
		switchfs_disconnect(fs);
		return 0;
	}
	fputs("usage: file_data SCENE [WORD]...\n", stderr);
	return 2;
}
