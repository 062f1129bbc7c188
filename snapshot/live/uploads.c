/* Writes an imported tree's data to the data nodes, a window of pieces at a time. */
#include <errno.h>
#include <stdlib.h>

#include "client/access/holding.h"
#include "client/freeze.h"
#include "snapshot/live/loading.h"

#define WINDOW_BYTES (16 * MIB)
#define TASK_COST_BYTES (32 * KIB)

struct window {
	struct switchfs *fs;
	struct error *error;
	uint64_t used_bytes;
	bool has_news;
	int result;
};

struct target_file {
	struct window *window;
	struct holding *holding;
	uint64_t id;
	size_t users;
};

struct piece {
	struct data_task task;
	struct target_file *file;
	size_t cost_bytes;
	uint8_t data[];
};

static void release(struct target_file *file)
{
	if (--file->users)
		return;
	holding_release(file->holding);
	free(file);
}

static void on_done(struct data_task *task, int result)
{
	struct piece *piece = container_of(task, struct piece, task);
	struct window *window = piece->file->window;

	if (result && !window->result)
		window->result = error_errno(window->error, -result,
					     "writing the data of inode %" PRIu64, piece->file->id);
	window->used_bytes -= piece->cost_bytes;
	window->has_news = true;
	release(piece->file);
	free(piece);
}

static int wait_until_below(struct window *window, uint64_t size_bytes)
{
	while (window->used_bytes > size_bytes) {
		window->has_news = false;
		connection_run(window->fs, &window->has_news);
	}
	return window->result;
}

static int submit(struct target_file *file, struct data_task task, struct bytes data)
{
	struct piece *piece = must_realloc(NULL, sizeof(*piece) + data.size);

	*piece = (struct piece){task, file, TASK_COST_BYTES + data.size};
	piece->task.data = memcpy(piece->data, data.data, data.size);
	piece->task.done = on_done;
	file->users++;
	file->window->used_bytes += piece->cost_bytes;
	holding_submit(file->holding, &piece->task);
	return wait_until_below(file->window, WINDOW_BYTES);
}

static int write_piece(void *file, struct bytes piece, uint64_t offset)
{
	return submit(file, (struct data_task){TASK_WRITE, offset, .size = piece.size}, piece);
}

static int copy(struct target_file *file, struct content_reader *reader,
		const struct content *content)
{
	struct error *error = file->window->error;
	struct source *source;
	int result = source_open(&source, reader, content, error);

	if (result)
		return result;
	result = source_visit(source, UINT64_MAX, holding_unit_bytes(file->holding), write_piece,
			      file, error);
	source_close(source);

	const struct layout *layout = holding_layout(file->holding);
	uint16_t slots = layout_touched(layout, 0, content->size_bytes);

	for (unsigned int group = 0; group < layout->groups && !result; group++)
		if (slots & layout_group(layout, group))
			result = submit(file,
					(struct data_task){TASK_SYNC, 0, content->size_bytes,
							   .group = group},
					(struct bytes){"", 0});
	return result;
}

static int run_one(struct window *window, struct content_reader *reader,
		   const struct upload *upload)
{
	struct switchfs *fs = window->fs;
	struct job job;

	job_init(fs, &job, OP_WARRANT, NULL);
	operation_aim_at_id(&job.operation, upload->id);
	if (job_run(&job) == -ENODATA)
		return error_set(window->error, ENOSPC, "the cluster has no data nodes");
	if (job.result)
		return worker_blame(fs, "import",
				    worker_of_id(connection_placement(fs), upload->id), job.result,
				    window->error);

	struct holding *holding = holding_new(connection_holdings(fs), upload->id);

	if (!holding)
		return error_errno(window->error, ENOMEM, "importing");

	struct target_file *file = must_alloc(sizeof(*file));

	*file = (struct target_file){window, holding, upload->id, 1};
	holding_learn(holding, &job.reply, NULL);

	int result = copy(file, reader, &upload->content);

	release(file);
	return result;
}

int uploads_run(struct switchfs *fs, struct content_reader *reader, const struct upload *uploads,
		size_t count, struct error *error)
{
	struct window window = {fs, .error = error};

	for (size_t i = 0; i < count && !window.result; i++)
		window.result = run_one(&window, reader, &uploads[i]) ?: window.result;
	return wait_until_below(&window, 0);
}
