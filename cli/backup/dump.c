/* `switchfs dump`: a line for each name of a tree, and for each piece of a file's data. */
#include <fcntl.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bench/paths.h"
#include "cli/backup/lines.h"
#include "cli/backup/links.h"
#include "cli/shared/cluster.h"
#include "cli/shared/descent.h"
#include "cli/shared/json.h"
#include "cli/shared/policy.h"
#include "cli/shared/quota.h"
#include "client/waiter.h"

static const char help[] =
	"Usage: switchfs dump [--output FILE] [--no-data] [DIR]\n"
	"\n"
	"Writes the tree DIR (default: /) to standard output as JSON Lines, for `switchfs load`:\n"
	"names, attributes, links, ACLs, quotas and the files' data. It is no snapshot: what\n"
	"changes meanwhile may be missed. Exits with 1 if anything could not be read.\n"
	"\n"
	"  -o, --output FILE  Write to FILE, which is replaced only by a dump that is whole\n"
	"  --no-data        Leave out the files' data\n"
	"  --user UID:GID   Act as this user (with a trusted key)\n" CLUSTER_HELP "\n"
	"Example:\n"
	"  switchfs dump /home | zstd > home.jsonl.zst\n";

struct dump {
	struct descent descent;
	FILE *file;
	struct lines *lines;
	struct link_table links;
	bool omits_data;
};

static int compare_names(const void *a, const void *b)
{
	return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static int fetch_xattr(struct switchfs *fs, struct remote *inode, const char *name,
		       uint8_t data[REPLY_DATA_BYTES])
{
	struct job job;

	remote_job(fs, &job, name ? OP_GETXATTR : OP_LISTXATTR, inode, NULL);
	job.data = data;
	if (name)
		job.operation.request.second = (struct bytes){name, strlen(name)};
	return remote_run(&job, inode) ?: (int)job.reply.data.size;
}

static int add_xattrs(struct switchfs *fs, struct remote *inode, json_t *line)
{
	uint8_t list[REPLY_DATA_BYTES + 1], value[REPLY_DATA_BYTES];
	const char *names[REPLY_DATA_BYTES];
	int list_size = fetch_xattr(fs, inode, NULL, list);
	size_t count = 0;

	if (list_size <= 0)
		return list_size;
	list[list_size] = '\0';
	for (int at = 0; at < list_size; at += strlen(names[count++]) + 1)
		names[count] = (const char *)list + at;
	qsort(names, count, sizeof(*names), compare_names);

	json_t *xattrs = json_array();

	json_object_set_new(line, "xattrs", xattrs);
	for (size_t i = 0; i < count; i++) {
		int size = fetch_xattr(fs, inode, names[i], value);

		if (size == -ENODATA)
			continue;
		if (size < 0)
			return size;

		json_t *xattr = json_object();

		json_set_text(xattr, "name", names[i]);
		json_object_set_new(xattr, "value", json_base64((struct bytes){value, size}));
		json_array_append_new(xattrs, xattr);
	}
	return 0;
}

static int add_quota(struct switchfs *fs, const struct remote *root, json_t *line)
{
	json_t *limits = json_object();
	struct quota quota;
	struct usage used;
	int result = quota_read(fs, root->handle.id, &quota, &used);

	for (int i = 0; i < QUOTA_MEASURES; i++)
		if (quota.limits.of[i] != NO_LIMIT)
			json_set_number(limits, quota_measure_names[i], quota.limits.of[i]);
	json_object_set_new(line, "quota", limits);
	return result;
}

static int describe(struct dump *dump, struct remote *inode, json_t *line)
{
	const struct attributes *attributes = &inode->attributes;
	char text[POLICY_TEXT_BYTES];

	json_object_set_new(line, "mode",
			    json_sprintf("%04o", attributes->mode & MODE_PERMISSIONS));
	json_set_number(line, "uid", attributes->uid);
	json_set_number(line, "gid", attributes->gid);
	json_set_number(line, "atime_ns", attributes->atime_ns);
	json_set_number(line, "mtime_ns", attributes->mtime_ns);
	if (remote_is(inode, TYPE_FILE))
		json_set_number(line, "size", attributes->size);
	if (remote_is(inode, TYPE_BLOCK_DEVICE) || remote_is(inode, TYPE_CHARACTER_DEVICE))
		json_set_number(line, "rdev", attributes->size);
	if (inode->handle.policy.scheme &&
	    (remote_is(inode, TYPE_FILE) || remote_is(inode, TYPE_DIRECTORY)))
		json_set_text(line, "policy", policy_text(text, inode->handle.policy));
	if (remote_is(inode, TYPE_SYMLINK))
		json_set_text(line, "target", dump->descent.target);

	int result = remote_is_quota_root(inode) ? add_quota(dump->descent.fs, inode, line) : 0;

	return result ?: add_xattrs(dump->descent.fs, inode, line);
}

/* Pieces of zeros are left out, and so are holes again after a load. */
static int write_data(struct dump *dump, struct open_file *file, uint64_t size)
{
	uint8_t data[DUMP_DATA_BYTES];

	for (uint64_t offset = 0; offset < size && !ferror(dump->file); offset += sizeof(data)) {
		struct waiter waiter = {.buffer = data};

		file_read(file, offset, min_u64(size - offset, sizeof(data)), waiter_wake, &waiter);
		if (waiter_wait(&waiter, dump->descent.fs) || waiter.size == 0)
			return waiter.result;
		if (!sodium_is_zero(data, waiter.size))
			lines_write(dump->lines,
				    json_pack("{ss sI so}", "type", "data", "offset",
					      (json_int_t)offset, "base64",
					      json_base64((struct bytes){data, waiter.size})));
	}
	return 0;
}

static int finish_file(struct dump *dump, struct remote *inode, struct open_file *file)
{
	struct descent *descent = &dump->descent;
	int result = write_data(dump, file, inode->attributes.size);
	struct remote now;

	if (!result)
		result = remote_look_up(descent->fs, inode, NULL, &now, NULL);
	if (!result && (now.attributes.mtime_ns != inode->attributes.mtime_ns ||
			now.attributes.size != inode->attributes.size))
		descent_report(descent->top, descent->path,
			       "warning: it changed while it was read");
	/* Its line is written, so it must not pass for one that has vanished. */
	return remote_has_vanished(result) ? -EIO : result;
}

static int number_link(struct dump *dump, const struct remote *inode, json_t *line)
{
	uint64_t number = dump->links.count + 1;
	struct error error;
	int result = link_table_add(&dump->links, inode->attributes.id,
				    (struct bytes){&number, sizeof(number)}, &error);

	if (result) {
		cli_fail("%s", error.text);
		dump->descent.stops = true;
	}
	json_set_number(line, "link_id", number);
	return result;
}

static int write_inode(struct dump *dump, struct remote *inode, json_t *line)
{
	struct switchfs *fs = dump->descent.fs;
	struct open_file *file = NULL;
	int result = describe(dump, inode, line);

	if (!result && inode->may_have_data && inode->attributes.size && !dump->omits_data)
		result = remote_open(fs, inode, OPEN_READ, &file);
	if (!result && inode->attributes.nlink > 1 && !remote_is(inode, TYPE_DIRECTORY))
		result = number_link(dump, inode, line);
	if (!result)
		lines_write(dump->lines, json_incref(line));
	if (!result && file)
		result = finish_file(dump, inode, file);

	int closed = file ? remote_close(fs, file) : 0;

	return result ?: closed;
}

static int visit(struct descent *descent, struct remote *inode)
{
	struct dump *dump = container_of(descent, struct dump, descent);
	const uint64_t *number = link_table_find(&dump->links, inode->attributes.id);
	json_t *line =
		json_pack("{ss}", "type",
			  number ? "link" : dump_type_name(mode_type(inode->attributes.mode)));
	int result = 0;

	json_set_text(line, "path", descent->path);
	if (number) {
		json_set_number(line, "link_id", *number);
		lines_write(dump->lines, json_incref(line));
	} else {
		result = write_inode(dump, inode, line);
	}
	json_decref(line);
	descent->stops |= ferror(dump->file);
	return result;
}

/* A dump that stops early gets no end, so no load takes it for whole. */
static int write_dump(struct dump *dump, const struct remote *top)
{
	dump->lines = lines_new(dump->file);
	lines_write_header(dump->lines, !dump->omits_data);
	descent_run(&dump->descent, top);
	if (!dump->descent.stops)
		lines_write_end(dump->lines, dump->descent.failures);
	lines_free(dump->lines);
	link_table_free(&dump->links);
	if (!dump->descent.failures)
		return EXIT_DONE;
	return dump->descent.stops ? cli_fail("the dump has stopped before its end")
				   : cli_fail("the dump lacks %" PRIu64 " paths, or parts of them",
					      dump->descent.failures);
}

static int write_to_file(struct dump *dump, const struct remote *top, const char *path)
{
	char draft[PATH_MAX + sizeof(".XXXXXX")];
	struct stat old;

	if (!lstat(path, &old) && !S_ISREG(old.st_mode))
		return cli_fail("%s: not a regular file; redirect standard output to it", path);
	snprintf(draft, sizeof(draft), "%s.XXXXXX", path);

	int fd = mkostemp(draft, O_CLOEXEC);

	dump->file = fd < 0 ? NULL : fdopen(fd, "w");
	if (!dump->file)
		return cli_fail("%s: %s", path, strerror(errno));

	int status = write_dump(dump, top);

	if (fflush(dump->file) || ferror(dump->file) || fsync(fd) ||
	    (!status && rename(draft, path))) {
		status = cli_fail("%s: %s", path, strerror(errno));
		unlink(draft);
	} else if (status) {
		cli_fail("%s: not replaced; what could be read is in %s", path, draft);
	}
	fclose(dump->file);
	return status;
}

int cmd_dump(int argc, char **argv)
{
	struct dump dump = {.descent.visit = visit, .file = stdout};
	struct cluster cluster = {0};
	const char *output = NULL;
	const struct cli_option options[] = {CLUSTER_OPTIONS(cluster),
					     {"user", .text = &cluster.user},
					     {"output", 'o', .text = &output},
					     {"no-data", .flag = &dump.omits_data},
					     {0}};
	int count = cli_parse(argc, argv, options, help);
	struct remote top;

	if (count > 1)
		return cli_usage("%s: unexpected; see `switchfs dump --help`", argv[1]);
	dump.descent.top = count ? argv[0] : "/";

	int status = cluster_connect(&cluster, &dump.descent.fs);

	if (status)
		return status;

	int result = remote_find_directory(dump.descent.fs, dump.descent.top, &top);

	if (result)
		status =
			cli_fail("%s: %s", dump.descent.top, path_failure(dump.descent.fs, result));
	else
		status = output ? write_to_file(&dump, &top, output) : write_dump(&dump, &top);
	switchfs_disconnect(dump.descent.fs);
	return status;
}
