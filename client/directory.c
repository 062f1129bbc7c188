/* Listings, a page at a time. Each page starts after the last name of the one before. */
#include <errno.h>
#include <stdlib.h>

#include "client/connection.h"

struct switchfs_dir {
	struct switchfs *fs;
	struct handle handle;
	bool is_last_page;
	struct codec page;
	uint8_t data[REPLY_DATA_BYTES];
	char last_name[NAME_MAX_BYTES + 1];
};

/* The first page is found by the path, and the others by the handle. */
static int fetch_page(struct switchfs_dir *dir, const char *path)
{
	struct job job;

	job_init(dir->fs, &job, OP_READDIR, path);
	job.data = dir->data;
	job.operation.at.handle = dir->handle;
	job.operation.request.flags = path ? 0 : READDIR_CONTINUES;
	job.operation.request.second = (struct bytes){dir->last_name, strlen(dir->last_name)};
	if (job_run(&job))
		return job.result;

	dir->handle = job.operation.at.handle;
	dir->is_last_page = job.reply.parts & REPLY_LAST;
	dir->page = decoder(job.reply.data);
	return 0;
}

int switchfs_opendir(struct switchfs *fs, const char *path, struct switchfs_dir **opened)
{
	if (!path)
		return -EINVAL;

	struct switchfs_dir *dir = calloc(1, sizeof(*dir));

	if (!dir)
		return -ENOMEM;
	dir->fs = fs;

	int result = fetch_page(dir, path);

	if (result)
		free(dir);
	else
		*opened = dir;
	return result;
}

int switchfs_readdir(struct switchfs_dir *dir, struct switchfs_dirent *entry)
{
	struct listed listed;

	if (codec_left(&dir->page) == 0 && !dir->is_last_page) {
		int result = fetch_page(dir, NULL);

		/* A directory that has been removed is empty. */
		if (result)
			return result == -ESTALE ? 0 : result;
	}
	if (codec_left(&dir->page) == 0)
		return 0;

	codec_listed(&dir->page, &listed);
	if (dir->page.failed)
		return -EPROTO;
	memcpy(dir->last_name, listed.name.data, listed.name.size);
	dir->last_name[listed.name.size] = '\0';
	entry->ino = listed.target.id;
	entry->type = (uint32_t)listed.target.type << 12;
	memcpy(entry->name, dir->last_name, listed.name.size + 1);
	return 1;
}

void switchfs_closedir(struct switchfs_dir *dir)
{
	free(dir);
}
