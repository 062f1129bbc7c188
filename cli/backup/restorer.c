/*
 * An inode is made for the loader alone, and gets its owner, rights and times once it is filled.
 * So nothing inherits from a directory, and no later step changes a time.
 */
#include "cli/backup/restorer.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "bench/paths.h"
#include "cli/backup/links.h"
#include "cli/cli.h"
#include "cli/shared/descent.h"
#include "cli/shared/policy.h"
#include "cli/shared/quota.h"
#include "client/waiter.h"

/* An inode that is being filled: a directory on the path, or the file at its end. */
struct unfinished {
	struct unfinished *above;
	size_t depth, path_bytes;
	struct remote inode;
	struct settings settings;
	json_t *xattrs;
	struct quota quota;
	struct open_file *file;
};

struct restorer {
	struct switchfs *fs;
	const char *top;
	struct unfinished *last;
	struct link_table links;
	char path[DESCENT_MAX_PATH_BYTES + 1];
	struct policy top_policy;
	bool has_warned;
};

struct restorer *restorer_new(struct switchfs *fs, const char *top)
{
	struct restorer *restorer = must_alloc(sizeof(*restorer));

	restorer->fs = fs;
	restorer->top = top;
	return restorer;
}

static void pop(struct restorer *restorer)
{
	struct unfinished *last = restorer->last;

	if (last->file)
		remote_close(restorer->fs, last->file);
	restorer->last = last->above;
	json_decref(last->xattrs);
	free(last);
}

void restorer_free(struct restorer *restorer)
{
	while (restorer->last)
		pop(restorer);
	link_table_free(&restorer->links);
	free(restorer);
}

static int report(const struct restorer *restorer, const char *path, int result)
{
	if (result)
		descent_report(restorer->top, path, path_failure(restorer->fs, result));
	return result ? EXIT_FAILED : EXIT_DONE;
}

static int set_xattr(struct switchfs *fs, struct remote *inode, const char *name,
		     struct bytes value)
{
	struct job job;

	remote_job(fs, &job, OP_SETXATTR, inode, NULL);
	job.operation.request.second = (struct bytes){name, strlen(name)};
	job.operation.request.value = value;
	return remote_run(&job, inode);
}

/* The access ACL comes last, as it may take away the right to set the others. */
static int set_xattrs(struct switchfs *fs, struct unfinished *made)
{
	struct xattr xattr;
	int result = 0;

	for (int is_acl = 0; is_acl <= 1; is_acl++)
		for (size_t i = 0; i < json_array_size(made->xattrs) && !result; i++)
			if (entry_xattr(json_array_get(made->xattrs, i), &xattr) &&
			    (strcmp(xattr.name, XATTR_ACCESS_ACL) == 0) == is_acl)
				result = set_xattr(fs, &made->inode, xattr.name,
						   (struct bytes){xattr.value, xattr.size});
	return result;
}

static int complete(struct switchfs *fs, struct unfinished *made)
{
	int result = made->file ? remote_close(fs, made->file) : 0;
	struct job job;

	made->file = NULL;
	if (!result)
		result = set_xattrs(fs, made);
	if (!result && made->quota.state)
		result = quota_assign(fs, &made->inode, made->inode.handle.id, &made->quota);
	remote_job(fs, &job, OP_SETATTR, &made->inode, NULL);
	job.operation.request.settings = made->settings;
	if (remote_is(&made->inode, TYPE_SYMLINK))
		job.operation.request.settings.mode = VALUE_OMIT;
	return result ?: remote_run(&job, &made->inode);
}

static int complete_down_to(struct restorer *restorer, size_t depth)
{
	while (restorer->last && restorer->last->depth >= depth) {
		restorer->path[restorer->last->path_bytes] = '\0';
		if (report(restorer, restorer->path, complete(restorer->fs, restorer->last)))
			return EXIT_FAILED;
		pop(restorer);
	}
	return EXIT_DONE;
}

static int make_top(struct switchfs *fs, const char *path, struct remote *top)
{
	int result = switchfs_mkdir(fs, path, S_IRWXU);

	if (!result || result == -EEXIST)
		result = remote_find_directory(fs, path, top);
	if (!result && top->attributes.size > 0)
		result = -ENOTEMPTY;
	if (!result && top->handle.default_acl.count)
		result = set_xattr(fs, top, XATTR_DEFAULT_ACL, (struct bytes){"", 0});
	if (!result && top->handle.acl.count)
		result = set_xattr(fs, top, XATTR_ACCESS_ACL, (struct bytes){"", 0});
	return result;
}

static int make(struct restorer *restorer, const struct entry *entry, struct remote *made)
{
	bool is_directory = entry->type == TYPE_DIRECTORY;
	struct job job;

	if (!restorer->last)
		return make_top(restorer->fs, restorer->top, made);
	remote_job(restorer->fs, &job, is_directory ? OP_MKDIR : OP_MKNOD, &restorer->last->inode,
		   entry->name);
	job.operation.request.mode =
		is_directory ? S_IRWXU : (uint32_t)entry->type << 12 | S_IRUSR | S_IWUSR;
	job.operation.request.number = entry->rdev;
	if (entry->type == TYPE_SYMLINK)
		job.operation.request.value = (struct bytes){entry->target, strlen(entry->target)};
	return remote_run_for(&job, &restorer->last->inode, made);
}

static int remember_link(struct restorer *restorer, uint64_t link_id, struct handle *handle)
{
	uint8_t value[LINK_VALUE_BYTES] = {0};
	struct codec codec = encoder(value, sizeof(value));
	struct error error;

	codec_handle(&codec, handle);
	if (link_table_add(&restorer->links, link_id, codec_done(&codec), &error))
		return cli_fail("%s", error.text);
	return EXIT_DONE;
}

/* A smaller cluster can still take the data. What the dump leaves open, the top's policy decides.
 */
static int restore_policy(struct restorer *restorer, const struct entry *entry,
			  struct remote *inode)
{
	struct policy policy = entry->policy.scheme ? entry->policy : restorer->top_policy;
	struct error error;

	if (!restorer->last && !entry->policy.scheme)
		policy = restorer->top_policy = inode->handle.policy;
	if (policy_pack(policy) == policy_pack(inode->handle.policy) ||
	    (entry->type != TYPE_FILE && entry->type != TYPE_DIRECTORY))
		return 0;

	int result = policy_assign(restorer->fs, inode, policy, &error);

	if (result != -ENODEV)
		return result ?: remote_look_up(restorer->fs, inode, NULL, inode, NULL);
	if (!restorer->has_warned)
		cli_fail("warning: %s; such files get the policy of their directory", error.text);
	restorer->has_warned = true;
	return 0;
}

static int add_inode(struct restorer *restorer, const struct entry *entry)
{
	struct remote inode;
	int result = make(restorer, entry, &inode) ?: restore_policy(restorer, entry, &inode);

	/* The limits come last, as the tree may be past them. */
	if (!result && entry->quota.state)
		result = quota_assign(restorer->fs, &inode, inode.handle.id,
				      &(struct quota){QUOTA_COUNTED, NO_LIMITS});
	if (report(restorer, entry->path, result))
		return EXIT_FAILED;

	struct unfinished *made = must_alloc(sizeof(*made));

	*made = (struct unfinished){restorer->last,	 entry->depth,
				    strlen(entry->path), inode,
				    entry->settings,	 json_incref(entry->xattrs),
				    entry->quota,	 NULL};
	memcpy(restorer->path, entry->path, made->path_bytes + 1);
	restorer->last = made;
	return entry->link_id ? remember_link(restorer, entry->link_id, &inode.handle) : EXIT_DONE;
}

static int link_to(struct switchfs *fs, struct remote *directory, const char *name,
		   const struct remote *inode)
{
	struct job job;

	remote_job(fs, &job, OP_LINK, directory, name);
	job.operation.other.handle = inode->handle;
	return remote_run(&job, directory);
}

/* Names that are older than a quota may lie on both sides of it. */
static int add_link(struct restorer *restorer, const struct entry *entry)
{
	struct codec codec = decoder((struct bytes){
		link_table_find(&restorer->links, entry->link_id), LINK_VALUE_BYTES});
	struct remote *directory = &restorer->last->inode, inode = {0};

	codec_handle(&codec, &inode.handle);

	int result = link_to(restorer->fs, directory, entry->name, &inode);

	if (result != -EXDEV)
		return result;
	return quota_assign(restorer->fs, &inode, directory->handle.quota_root, NULL)
		       ?: link_to(restorer->fs, directory, entry->name, &inode);
}

static int add_data(struct switchfs *fs, struct unfinished *made, const struct entry *entry)
{
	int result = made->file ? 0 : remote_open(fs, &made->inode, OPEN_WRITE, &made->file);
	struct waiter waiter = {0};

	if (result)
		return result;
	file_write(made->file, entry->offset, entry->data, waiter_wake, &waiter);
	return waiter_wait(&waiter, fs);
}

int restorer_add(struct restorer *restorer, const struct entry *entry)
{
	if (entry->kind == ENTRY_DATA)
		return report(restorer, entry->path, add_data(restorer->fs, restorer->last, entry));
	if (complete_down_to(restorer, entry->depth))
		return EXIT_FAILED;
	return entry->kind == ENTRY_LINK ? report(restorer, entry->path, add_link(restorer, entry))
					 : add_inode(restorer, entry);
}

int restorer_finish(struct restorer *restorer)
{
	if (!restorer->last)
		return EXIT_DONE;
	return complete_down_to(restorer, 0)
		       ?: report(restorer, "/", switchfs_sync(restorer->fs, restorer->top));
}
