/* The output of `fs ls` and `fs stat`. */
#include "cli/show.h"

#include <inttypes.h>
#include <limits.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "bench/paths.h"
#include "cli/shared/json.h"
#include "common/base/log.h"

struct style {
	bool escaped; /* a terminal would obey the control characters in a name */
	char terminator;
};

static bool print_name(const struct style *style, const char *name)
{
	char escaped[4 * PATH_MAX];

	fputs(style->escaped ? text_escape(escaped, sizeof(escaped), name) : name, stdout);
	putchar(style->terminator);
	return !ferror(stdout);
}

static bool print_entry(void *context, const struct switchfs_dirent *entry)
{
	return print_name(context, entry->name);
}

int show_listing(struct switchfs *fs, const char *path, bool sorted, char terminator)
{
	struct style style = {isatty(STDOUT_FILENO), terminator};
	struct listing listing = {0};
	int result;

	if (!sorted)
		return path_list(fs, path, print_entry, &style);
	result = listing_read(&listing, fs, path);
	for (size_t i = 0; i < listing.count && !result; i++)
		if (!print_name(&style, listing.entries[i]->name))
			break;
	listing_free(&listing);
	return result;
}

static const char *type_of(const struct switchfs_stat *status)
{
	switch (status->mode & S_IFMT) {
	case S_IFDIR:
		return "directory";
	case S_IFLNK:
		return "symlink";
	case S_IFIFO:
		return "fifo";
	case S_IFSOCK:
		return "socket";
	case S_IFBLK:
		return "block-device";
	case S_IFCHR:
		return "character-device";
	default:
		return "file";
	}
}

static void print_json(const char *path, const struct switchfs_stat *status)
{
	json_t *object = json_object();

	json_set_text(object, "path", path);
	json_set_text(object, "type", type_of(status));
	json_set_number(object, "ino", status->ino);
	json_set_number(object, "mode", status->mode & ALLPERMS);
	json_set_number(object, "nlink", status->nlink);
	json_set_number(object, "uid", status->uid);
	json_set_number(object, "gid", status->gid);
	json_set_number(object, "size", status->size);
	if (S_ISDIR(status->mode))
		json_set_number(object, "entries", status->entries);
	json_set_number(object, "atime_ns", status->atime_ns);
	json_set_number(object, "mtime_ns", status->mtime_ns);
	json_set_number(object, "ctime_ns", status->ctime_ns);
	json_print(object);
}

static void print_time(const char *name, int64_t time_ns)
{
	int64_t fraction_ns = time_ns % NS_PER_S;
	time_t seconds = time_ns / NS_PER_S - (fraction_ns < 0);
	char date[32];
	struct tm utc;

	strftime(date, sizeof(date), "%FT%T", gmtime_r(&seconds, &utc));
	printf("%-8s %s.%09" PRId64 "Z\n", name, date,
	       fraction_ns + (fraction_ns < 0 ? NS_PER_S : 0));
}

static void print_text(const char *path, const struct switchfs_stat *status)
{
	fputs("path     ", stdout);
	print_name(&(struct style){isatty(STDOUT_FILENO), '\n'}, path);
	printf("type     %s\nino      %" PRIu64
	       "\nmode     %04o\nnlink    %u\nowner    %u:%u\nsize     %" PRIu64 "\n",
	       type_of(status), status->ino, status->mode & ALLPERMS, status->nlink, status->uid,
	       status->gid, status->size);
	if (S_ISDIR(status->mode))
		printf("entries  %" PRIu64 "\n", status->entries);
	print_time("atime", status->atime_ns);
	print_time("mtime", status->mtime_ns);
	print_time("ctime", status->ctime_ns);
}

int show_attributes(struct switchfs *fs, const char *path, bool json)
{
	struct switchfs_stat status;
	int result = switchfs_lstat(fs, path, &status);

	if (!result)
		(json ? print_json : print_text)(path, &status);
	return result;
}
