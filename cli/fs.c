/* `switchfs fs`: the library's calls as commands. */
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#include "bench/paths.h"
#include "cli/shared/cluster.h"
#include "cli/show.h"

static const char help[] =
	"Usage: switchfs fs VERB [OPTION]... PATH...\n"
	"\n"
	"  mkdir [-p] [--mode MODE] PATH...   Make directories (755); with -p, their parents too\n"
	"  create [--mode MODE] PATH...       Make empty files (644) that must not exist yet\n"
	"  rm PATH...                         Remove files\n"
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
	"\n"
	"  --user UID:GID   Act as this user\n" CLUSTER_HELP;

struct request {
	struct switchfs *fs;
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
	return switchfs_unlink(request->fs, path);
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

static const struct verb {
	const char *name;
	int (*run)(const struct request *request, const char *path);
	int (*parse_operand)(struct request *request, char *text); /* the one before the paths */
} verbs[] = {
	{"mkdir", do_mkdir, NULL},
	{"create", do_create, NULL},
	{"rm", do_rm, NULL},
	{"rmdir", do_rmdir, NULL},
	{"ls", do_ls, NULL},
	{"stat", do_stat, NULL},
	{"chmod", do_chmod, parse_mode},
	{"chown", do_chown, parse_owner},
	{"touch", do_touch, NULL},
	{"sync", do_sync, NULL},
};

static int check_options(const struct verb *verb, struct request *request)
{
	if ((request->parents && verb->run != do_mkdir) ||
	    (request->json && verb->run != do_stat) ||
	    ((request->unsorted || request->zero) && verb->run != do_ls) ||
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

static int run(const struct verb *verb, struct request *request, const struct cluster *cluster,
	       int count, char **paths)
{
	int status = cluster_connect(cluster, &request->fs), result = 0;

	if (status)
		return status;
	for (int i = 0; i < count; i++) {
		if (result == -ETIMEDOUT) { /* each further wait would be as long */
			cli_fail("%s: not tried, after the timeout", paths[i]);
			continue;
		}
		result = verb->run(request, paths[i]);
		if (result)
			status = cli_fail("%s: %s", paths[i], path_failure(request->fs, result));
	}
	switchfs_disconnect(request->fs);
	return status;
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

	first = verb->parse_operand ? 2 : 1;
	if (count <= first)
		return cli_usage("fs %s: an operand is missing; see `switchfs fs --help`",
				 verb->name);
	if (verb->parse_operand && verb->parse_operand(&request, argv[1]))
		return EXIT_USAGE;
	return run(verb, &request, &cluster, count - first, argv + first);
}
