/* Adds up what the workers have sampled, and climbs from each directory to the root for its path.
 */
#include "cli/watch/hot.h"

#include <errno.h>
#include <stdlib.h>

#include "cli/shared/json.h"
#include "client/connection.h"
#include "common/base/idmap.h"

struct hot {
	struct idmap_node node; /* by directory */
	uint64_t rate;
};

struct surveyor {
	struct switchfs *fs;
	bool is_up[MAX_HOSTS];
	struct job job;
	uint8_t data[REPLY_DATA_BYTES];
};

static int ask(struct surveyor *surveyor, uint16_t worker, enum survey_kind survey, uint64_t id,
	       uint64_t child)
{
	struct job *job = &surveyor->job;
	uint64_t value = htole64(child);

	if (!surveyor->is_up[worker / MAX_HOST_WORKERS])
		return -EHOSTDOWN;
	job_init(surveyor->fs, job, OP_SURVEY, NULL);
	job->data = surveyor->data;
	job->operation.node = worker;
	job->operation.timeout_us = ANSWER_TIMEOUT_US;
	job->operation.request.flags = survey;
	job->operation.request.number = id;
	job->operation.request.value = (struct bytes){&value, sizeof(value)};
	if (job_run(job) == -ETIMEDOUT)
		surveyor->is_up[worker / MAX_HOST_WORKERS] = false;
	job->operation.request.value.data = NULL;
	return job->result;
}

static int ask_owner(struct surveyor *surveyor, enum survey_kind survey, uint64_t id,
		     uint64_t child)
{
	return ask(surveyor, worker_of_id(connection_placement(surveyor->fs), id), survey, id,
		   child);
}

/* It is written from the buffer's end. NULL if a name is not found, or the path is too long. */
static const char *find_path(struct surveyor *surveyor, uint64_t id, char buffer[PATH_MAX])
{
	const struct reply *reply = &surveyor->job.reply;
	char *path = buffer + PATH_MAX - 1;

	*path = '\0';
	while (id != ROOT_ID) {
		if (ask_owner(surveyor, SURVEY_PARENT, id, 0))
			return NULL;

		uint64_t parent = reply->number;

		if ((!reply->data.size && ask_owner(surveyor, SURVEY_NAME, parent, id)) ||
		    !reply->data.size || reply->data.size >= (size_t)(path - buffer))
			return NULL;
		path = memcpy(path - reply->data.size, reply->data.data, reply->data.size);
		*--path = '/';
		id = parent;
	}
	return *path ? path : "/";
}

static void add_rates(struct idmap *all, struct bytes data)
{
	for (struct codec codec = decoder(data); codec_left(&codec) > 0;) {
		uint64_t directory, rate;

		codec_varint(&codec, &directory);
		codec_varint(&codec, &rate);
		if (codec.failed)
			return;

		struct hot *hot = idmap_find(all, directory);

		if (!hot) {
			hot = must_alloc(sizeof(*hot));
			idmap_add(all, &hot->node, directory);
		}
		hot->rate += rate;
	}
}

static struct hot *busiest(const struct idmap *all)
{
	struct hot *best = idmap_oldest(all);

	for (struct hot *hot = best; hot; hot = idmap_next(&hot->node))
		if (hot->rate > best->rate)
			best = hot;
	return best && best->rate ? best : NULL;
}

json_t *hot_directories(struct switchfs *fs, const struct node *nodes, size_t count, size_t most)
{
	struct surveyor surveyor = {.fs = fs};
	struct idmap all = {0};
	char buffer[PATH_MAX];
	int result = 0;

	for (const struct node *node = nodes; node < nodes + count; node++) {
		if (node->group != SERVERS || node->result)
			continue;
		surveyor.is_up[node->number / MAX_HOST_WORKERS] = true;
		for (uint32_t i = 0; i < node->workers && result != -EPERM; i++) {
			result = ask(&surveyor, node->number + i, SURVEY_HOT, 0, 0);
			if (!result)
				add_rates(&all, surveyor.job.reply.data);
		}
	}

	json_t *array = result == -EPERM ? NULL : json_array();

	for (struct hot *hot; array && json_array_size(array) < most && (hot = busiest(&all));) {
		const char *path = find_path(&surveyor, hot->node.id, buffer);
		json_t *object = json_object();

		json_set_number(object, "ino", hot->node.id);
		json_set_number(object, "requests_per_s", hot->rate);
		if (path)
			json_set_text(object, "path", path);
		json_array_append_new(array, object);
		hot->rate = 0;
	}
	idmap_free_all(&all);
	return array;
}
