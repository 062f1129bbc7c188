/* What is the same for all targets. */
#include "bench/target/target.h"

#include <errno.h>
#include <pthread.h>
#include <sodium.h>
#include <string.h>
#include <sys/stat.h>

static uint8_t content[CONTENT_BYTES];

static void fill_content(void)
{
	static const uint8_t seed[randombytes_SEEDBYTES];

	randombytes_buf_deterministic(content, sizeof(content), seed);
}

const uint8_t *target_content(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, fill_content);
	return content;
}

int target_do(struct bench_target *target, uint32_t opcode, const char *path,
	      struct switchfs_stat *attributes)
{
	struct target_op op;

	op.op = (struct switchfs_op){.opcode = opcode, .path = path, .mode = 0755};
	target->call(target, &op);
	if (attributes)
		*attributes = op.op.stat;
	return op.op.result;
}

int target_make_path(struct bench_target *target, const char *path)
{
	size_t size = strlen(path);
	struct switchfs_stat status;
	char prefix[PATH_MAX];
	int result = size < sizeof(prefix) ? 0 : -ENAMETOOLONG;

	for (size_t end = 1; end <= size && (!result || result == -EEXIST); end++) {
		if (path[end - 1] == '/' || (path[end] && path[end] != '/'))
			continue;
		memcpy(prefix, path, end);
		prefix[end] = '\0';
		result = target_do(target, SWITCHFS_MKDIR, prefix, NULL);
	}
	if (!result || result == -EEXIST)
		result = target_do(target, SWITCHFS_STAT, path, &status);
	return result || S_ISDIR(status.mode) ? result : -EEXIST;
}
