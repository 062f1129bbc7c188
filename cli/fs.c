/* `switchfs fs`: the library's calls as commands. */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "bench/paths.h"
#include "cli/shared/cluster.h"
#include "cli/show.h"
#include "cli/trees/side.h"
#include "cli/trees/trees.h"

#define TREE_DEPTH 128

static const char help[] =
	"Usage: switchfs fs VERB [OPTION]... PATH...\n"
	"\n"
	"  mkdir [-p] [--mode MODE] PATH...   Make directories (755); with -p, their parents too\n"
	"  create [--mode MODE] PATH...       Make empty files (644) that must not exist yet\n"
	"  rm [-r] PATH...                    Remove files; with -r, whole trees\n"
	"  rmdir PATH...                      Remove empty directories\n"
	"  ls [-f] [-0] [DIR]                 List names, sorted; -f: as they come; -0: end with "
	"NUL\n"
	"  stat [--json] PATH...              Show attributes\n"
	"  chmod MODE PATH...                 Set permissions, in octal\n"
	"  chown [UID][:GID] PATH...          Set owner or group\n"
	"  touch [--time TIME] PATH...        Set the times, making files that are missing; TIME "
	"is\n"
	"                                     seconds since 1970, or 2030-01-31T12:00:00.5Z\n"
	"  sync PATH...                       Make these survive power loss\n"
	"  mv FROM TO                         Rename; TO is the new name, as for rename(2)\n"
	"  ln [-s] TARGET NAME                Make a hard link; with -s, a symlink\n"
	"  cat PATH...                        Print files\n"
	"  put [-r] LOCAL... PATH             Copy into the cluster; with -r, whole trees\n"
	"  get [-r] PATH... LOCAL             Copy out of it\n"
	"  cp [-r] PATH... PATH               Copy within it\n"
	"  find [-0] PATH...                  Print every path in these trees\n"
	"  du PATH...                         Print the bytes and the inodes in each tree\n"
	"\n"
	"  --progress       Show progress also when standard error is no terminal\n"
	"  --user UID:GID   Act as this user\n" CLUSTER_HELP "\n"
	"Examples:\n"
	"  switchfs fs mkdir -p /a/b\n"
	"  switchfs fs create /a/empty\n"
	"  switchfs fs ls /a\n"
	"  switchfs fs stat --json /a\n"
	"  switchfs fs chmod 750 /a\n"
	"  switchfs fs chown 1000:1000 /a\n"
	"  switchfs fs touch --time 2030-01-31T12:00:00Z /a/empty\n"
	"  switchfs fs sync /a\n"
	"  switchfs fs mv /a/empty /a/b/empty\n"
	"  switchfs fs ln -s b/empty /a/link\n"
	"  switchfs fs put -r photos /a\n"
	"  switchfs fs get -r /a/photos restored\n"
	"  switchfs fs cp -r /a/photos /a/copy\n"
	"  switchfs fs cat /a/photos/index.txt\n"
	"  switchfs fs find /a\n"
	"  switchfs fs du /a\n"
	"  switchfs fs rm -r /a/copy /a/b/empty\n"
	"  switchfs fs rmdir /a/b\n";

struct request {
	struct switchfs *fs;
	struct bench *bench; /* for the verbs on trees */
	const char *destination;
	bool recursive;
	bool symbolic;
	bool progress;
	bool parents;
	bool unsorted;
	bool zero;
	bool json;
	const char *mode_text;
	const char *time_text;
	uint32_t mode;
	uint32_t uid;
	uint32_t gid;
	int64_t time_ns;
};

static int do_mkdir(const struct request *request, const char *path)
{
	return (request->parents ? path_make : switchfs_mkdir)(
		request->fs, path, request->mode_text ? request->mode : 0755);
}

static int do_create(const struct request *request, const char *path)
{
	return switchfs_create(request->fs, path, request->mode_text ? request->mode : 0644);
}

static int do_rm(const struct request *request, const char *path)
{
	return request->recursive ? tree_remove(request->bench, path)
				  : switchfs_unlink(request->fs, path);
}

static int do_rmdir(const struct request *request, const char *path)
{
	return switchfs_rmdir(request->fs, path);
}

static int do_ls(const struct request *request, const char *path)
{
	return show_listing(request->fs, path, !request->unsorted, request->zero ? '\0' : '\n');
}

static int do_stat(const struct request *request, const char *path)
{
	return show_attributes(request->fs, path, request->json);
}

static int do_chmod(const struct request *request, const char *path)
{
	return switchfs_chmod(request->fs, path, request->mode);
}

static int do_chown(const struct request *request, const char *path)
{
	return switchfs_chown(request->fs, path, request->uid, request->gid);
}

static int do_touch(const struct request *request, const char *path)
{
	int result = switchfs_utimens(request->fs, path, request->time_ns, request->time_ns);

	if (result != -ENOENT)
		return result;
	result = do_create(request, path);
	if (result == -EEXIST || (!result && request->time_text))
		return switchfs_utimens(request->fs, path, request->time_ns, request->time_ns);
	return result;
}

static int do_sync(const struct request *request, const char *path)
{
	return switchfs_sync(request->fs, path);
}

static int do_mv(const struct request *request, const char *path)
{
	return switchfs_rename(request->fs, path, request->destination, 0);
}

static int do_ln(const struct request *request, const char *path)
{
	return (request->symbolic ? switchfs_symlink : switchfs_link)(request->fs, path,
								      request->destination);
}

static int do_cat(const struct request *request, const char *path)
{
	const char *culprit;

	return side_copy_content(request->fs, path, NULL, NULL, &culprit);
}

static int copy(const struct request *request, struct switchfs *from, const char *path,
		struct switchfs *to)
{
	return tree_copy(request->bench, (struct copy_end){from, path},
			 (struct copy_end){to, request->destination}, request->recursive);
}

static int do_put(const struct request *request, const char *path)
{
	return copy(request, NULL, path, request->fs);
}

static int do_get(const struct request *request, const char *path)
{
	return copy(request, request->fs, path, NULL);
}

static int do_cp(const struct request *request, const char *path)
{
	return copy(request, request->fs, path, request->fs);
}

static int do_find(const struct request *request, const char *path)
{
	return tree_find(request->bench, path, request->zero ? '\0' : '\n');
}

static int do_du(const struct request *request, const char *path)
{
	uint64_t bytes, inodes;
	int result = tree_measure(request->bench, path, &bytes, &inodes);

	if (!result)
		printf("%" PRIu64 "\t%" PRIu64 "\t%s\n", bytes, inodes, path);
	return result;
}

static int parse_mode(struct request *request, char *text)
{
	unsigned long mode = strtoul(text, NULL, 8);

	if (!*text || text[strspn(text, "01234567")] || mode > ALLPERMS)
		return cli_usage("%s: expected a mode in octal, such as 644", text);
	request->mode = mode;
	return EXIT_DONE;
}

static int parse_owner(struct request *request, char *text)
{
	uint64_t uid = SWITCHFS_ID_OMIT, gid = SWITCHFS_ID_OMIT;
	char *colon = strchr(text, ':');

	if (colon)
		*colon = '\0';
	if ((colon != text && !cli_parse_number(text, 0, SWITCHFS_ID_OMIT - 1, &uid)) ||
	    (colon && !cli_parse_number(colon + 1, 0, SWITCHFS_ID_OMIT - 1, &gid)))
		return cli_usage("%s%s%s: expected UID, UID:GID or :GID, as numbers", text,
				 colon ? ":" : "", colon ? colon + 1 : "");
	request->uid = uid;
	request->gid = gid;
	return EXIT_DONE;
}

/* Returns where the whole seconds end, or NULL. */
static const char *parse_seconds(const char *text, int64_t *seconds, bool *is_date)
{
	struct tm date = {0};
	char *end = strptime(text, "%Y-%m-%dT%H:%M:%S", &date);
	int day = date.tm_mday;

	*is_date = end;
	if (end) {
		*seconds = timegm(&date);
		return date.tm_mday == day ? end : NULL; /* February 30 */
	}
	*seconds = strtoll(text, &end, 10);
	return end == text ? NULL : end;
}

static bool parse_time(const char *text, int64_t *time_ns)
{
	int64_t seconds, fraction_ns = 0, unit_ns = NS_PER_S;
	const char *rest;
	bool is_date;

	text += *text == '@';
	rest = parse_seconds(text, &seconds, &is_date);
	if (!rest || seconds <= INT64_MIN / NS_PER_S || seconds >= INT64_MAX / NS_PER_S)
		return false;
	if (*rest == '.')
		while (isdigit((unsigned char)*++rest))
			fraction_ns += (*rest - '0') * (unit_ns /= 10);
	*time_ns = seconds * NS_PER_S + (*text == '-' ? -fraction_ns : fraction_ns);
	return !strcmp(rest, is_date ? "Z" : "");
}

enum trait {
	RECURSES = 1, /* takes -r */
	ZERO = 2,     /* takes -0 */
	TWO_NAMES = 4,
	COPIES = 8, /* its last operand is the destination of all others */
	METERED = 16,
};

static const struct verb {
	const char *name;
	int (*run)(const struct request *request, const char *path);
	int (*parse_operand)(struct request *request, char *text); /* the one before the paths */
	unsigned traits;
} verbs[] = {
	{"mkdir", do_mkdir, NULL, 0},
	{"create", do_create, NULL, 0},
	{"rm", do_rm, NULL, RECURSES},
	{"rmdir", do_rmdir, NULL, 0},
	{"ls", do_ls, NULL, ZERO},
	{"stat", do_stat, NULL, 0},
	{"chmod", do_chmod, parse_mode, 0},
	{"chown", do_chown, parse_owner, 0},
	{"touch", do_touch, NULL, 0},
	{"sync", do_sync, NULL, 0},
	{"mv", do_mv, NULL, TWO_NAMES},
	{"ln", do_ln, NULL, TWO_NAMES},
	{"cat", do_cat, NULL, 0},
	{"put", do_put, NULL, RECURSES | COPIES},
	{"get", do_get, NULL, RECURSES | COPIES},
	{"cp", do_cp, NULL, RECURSES | COPIES},
	{"find", do_find, NULL, ZERO},
	{"du", do_du, NULL, METERED},
};

static int check_options(const struct verb *verb, struct request *request)
{
	if ((request->parents && verb->run != do_mkdir) ||
	    (request->json && verb->run != do_stat) || (request->unsorted && verb->run != do_ls) ||
	    (request->zero && !(verb->traits & ZERO)) ||
	    (request->recursive && !(verb->traits & RECURSES)) ||
	    (request->symbolic && verb->run != do_ln) ||
	    (request->time_text && verb->run != do_touch) ||
	    (request->mode_text && verb->run != do_mkdir && verb->run != do_create))
		return cli_usage(
			"fs %s: an option belongs to another verb; see `switchfs fs --help`",
			verb->name);
	if (request->time_text && !parse_time(request->time_text, &request->time_ns))
		return cli_usage("--time %s: expected seconds since 1970, or a time in UTC such as "
				 "2030-01-31T12:00:00Z",
				 request->time_text);
	return request->mode_text ? parse_mode(request, (char *)request->mode_text) : EXIT_DONE;
}

static int run_each(const struct verb *verb, const struct request *request, int count, char **paths)
{
	int status = EXIT_DONE, result = 0;

	for (int i = 0; i < count; i++) {
		if (result == -ETIMEDOUT) { /* each further wait would be as long */
			cli_fail("%s: not tried, after the timeout", paths[i]);
			continue;
		}
		result = verb->run(request, paths[i]);
		if (result && (verb->traits & TWO_NAMES))
			status = cli_fail("%s -> %s: %s", paths[i], request->destination,
					  path_failure(request->fs, result));
		else if (result)
			status = cli_fail("%s: %s", paths[i], path_failure(request->fs, result));
	}
	return status;
}

/* Otherwise each source would overwrite the one before. */
static bool has_room_for_many(const struct verb *verb, const struct request *request)
{
	struct switchfs_stat status;

	return !side_stat(verb->run == do_get ? NULL : request->fs, request->destination, true,
			  &status) &&
	       S_ISDIR(status.mode);
}

static int run(const struct verb *verb, struct request *request, const struct cluster *cluster,
	       int count, char **paths)
{
	static struct bench bench = {.depth = TREE_DEPTH};
	int status = cluster_connect(cluster, &request->fs);

	if (status)
		return status;
	request->bench = &bench;
	bench.fs = request->fs;
	bench.target = target_of_library(request->fs);
	bench.meter.progress = (request->progress || isatty(STDERR_FILENO)) &&
			       (request->recursive || (verb->traits & METERED));
	meter_start(&bench.meter, verb->name, 0);
	if ((verb->traits & COPIES) && count > 1 && !has_room_for_many(verb, request))
		status = cli_fail("%s: %s", request->destination, strerror(ENOTDIR));
	else
		status = run_each(verb, request, count, paths);
	meter_stop(&bench.meter);
	bench.target->close(bench.target);
	switchfs_disconnect(request->fs);
	return bench.meter.errors ? EXIT_FAILED : status;
}

int cmd_fs(int argc, char **argv)
{
	struct request request = {.time_ns = SWITCHFS_TIME_NOW};
	struct cluster cluster = {0};
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster),
		{"user", .text = &cluster.user},
		{"parents", 'p', .flag = &request.parents},
		{"unsorted", 'f', .flag = &request.unsorted},
		{"zero", '0', .flag = &request.zero},
		{"recursive", 'r', .flag = &request.recursive},
		{"symbolic", 's', .flag = &request.symbolic},
		{"progress", .flag = &request.progress},
		{"json", .flag = &request.json},
		{"mode", 'm', .text = &request.mode_text},
		{"time", .text = &request.time_text},
		{0},
	};
	int count = cli_parse(argc, argv, options, help), first;
	const struct verb *verb = verbs;

	if (!count)
		return cli_usage("fs: expected a verb; see `switchfs fs --help`");
	while (strcmp(verb->name, argv[0]) != 0)
		if (++verb == verbs + ARRAY_SIZE(verbs))
			return cli_usage("%s: unknown verb; see `switchfs fs --help`", argv[0]);
	if (check_options(verb, &request))
		return EXIT_USAGE;
	if (verb->run == do_ls && count == 1)
		return run(verb, &request, &cluster, 1, (char *[]){"/"});
	if (verb->run == do_ls && count > 2)
		return cli_usage("fs ls: expected one directory");

	if ((verb->traits & TWO_NAMES) && count > 3)
		return cli_usage("fs %s: expected two names", verb->name);
	if (verb->traits & (TWO_NAMES | COPIES))
		request.destination = argv[--count];

	first = verb->parse_operand ? 2 : 1;
	if (count <= first)
		return cli_usage("fs %s: an operand is missing; see `switchfs fs --help`",
				 verb->name);
	if (verb->parse_operand && verb->parse_operand(&request, argv[1]))
		return EXIT_USAGE;
	return run(verb, &request, &cluster, count - first, argv + first);
}
