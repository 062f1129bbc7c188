/* Reads a shadow as a client reads any file, one unit at a time. */
#include "snapshot/contents/shadow_file.h"

#include <errno.h>
#include <stdlib.h>

#include "client/connection.h"
#include "client/node_job.h"

struct shadow_file {
	struct switchfs *fs;
	struct holding *holding;
	uint64_t id;
};

void content_reader_close(struct content_reader *reader)
{
	switchfs_disconnect(reader->cluster);
	reader->cluster = NULL;
}

static int blame(struct switchfs *fs, uint64_t id, int result, struct error *error)
{
	const char *cause = strerror(-result);

	if (result == -ETIMEDOUT || result == -EKEYREJECTED)
		cause = switchfs_error(fs);
	else if (result == -ESTALE)
		cause = "the cluster does not have it; is this the one that the snapshot is of?";
	return error_set(error, EIO, "the data of shadow %" PRIu64 ": %s", id, cause);
}

int shadow_file_open(struct shadow_file **opened, struct content_reader *reader,
		     const struct content *content, struct error *error)
{
	struct error cause;

	if (!reader->cluster &&
	    switchfs_connect(&reader->cluster, reader->config, cause.text, sizeof(cause.text)))
		return error_set(error, EIO,
				 "a file's data is in the cluster that the snapshot is of: %s",
				 cause.text);

	struct switchfs *fs = reader->cluster;
	uint64_t token = htole64(content->token);
	struct job job;

	job_init(fs, &job, OP_BORROW, NULL);
	operation_aim_at_id(&job.operation, content->shadow);
	job.operation.request.value = (struct bytes){&token, sizeof(token)};
	if (job_run(&job))
		return blame(fs, content->shadow, job.result, error);

	struct holding *holding = holding_new(connection_holdings(fs), content->shadow);

	if (!holding)
		return blame(fs, content->shadow, -ENOMEM, error);
	holding_borrow(holding, &job.reply, &job.operation.user, content->token);
	*opened = must_alloc(sizeof(**opened));
	**opened = (struct shadow_file){fs, holding, content->shadow};
	return 0;
}

void shadow_file_close(struct shadow_file *file)
{
	if (file)
		holding_release(file->holding);
	free(file);
}

int shadow_file_read(struct shadow_file *file, uint8_t *out, size_t size, uint64_t offset,
		     struct error *error)
{
	uint64_t unit_bytes = holding_unit_bytes(file->holding);

	for (uint64_t at = offset, end = offset + size, part; at < end; at += part) {
		part = min_u64(end - at, unit_bytes - at % unit_bytes);

		int result = data_task_run(
			file->fs, file->holding,
			&(struct data_task){TASK_READ, at, part, .data = out + (at - offset)});

		if (result)
			return blame(file->fs, file->id, result, error);
	}
	return 0;
}
