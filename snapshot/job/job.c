/* Puts a catalog, workers, a workspace and a connection together. */
#include "snapshot/job/job.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/control.h"
#include "client/embedding.h"
#include "snapshot/contents/workspace.h"
#include "snapshot/job/ranks.h"
#include "snapshot/job/workers.h"

/* In the run's directory, for those who join. */
#define CONFIG_FILE "config"
#define INPUTS_FILE "inputs"

struct switchfs_job {
	struct job_options options;
	char **texts; /* that those point to, if the job owns them */
	struct catalog catalog;
	struct manifest *manifest;
	struct job_workers *workers; /* NULL if it has joined */
	struct depot *depot;
	struct switchfs *fs;
	bool is_awaited; /* by the other ranks */
};

static const char *path_in(char path[PATH_MAX], const struct run *run, const char *name)
{
	snprintf(path, PATH_MAX, "%s/%s", run->directory, name);
	return path;
}

/* A job must be able to make its output somewhere, whoever has made its inputs. */
static int claim_root(struct switchfs_job *job, struct error *error)
{
	struct switchfs_stat root;
	int result = switchfs_stat(job->fs, "/", &root);
	uint32_t groups[SWITCHFS_MAX_GROUPS];

	if (!result && !job->options.is_read_only && geteuid() && root.uid != geteuid()) {
		int count = getgroups(SWITCHFS_MAX_GROUPS, groups);

		switchfs_set_user(job->fs, 0, 0, NULL, 0);
		result = switchfs_chown(job->fs, "/", geteuid(), getegid());
		switchfs_set_user(job->fs, geteuid(), getegid(), groups, count > 0 ? count : 0);
	}
	if (result && job->catalog.run.is_damaged)
		*error = job->catalog.run.damage;
	else if (result)
		error_errno(error, -result, "the job's top directory");
	return result;
}

static int begin(struct switchfs_job *job, struct error *error)
{
	const struct job_options *options = &job->options;
	struct manifest *manifest = job->manifest = manifest_new();
	struct catalog *catalog = &job->catalog;
	int result = 0;

	snprintf(manifest->source, sizeof(manifest->source), "%s", options->command ?: "");
	for (unsigned int i = 0; i < options->label_count && !result; i++)
		result = manifest_add_label(manifest, options->labels[i], error);
	result = result
			 ?: catalog_open(catalog, &options->whereabouts,
					 options->is_read_only ? TO_READ : TO_PUBLISH, error);
	if (!result && options->publish)
		result = catalog_draft(catalog, options->publish, ORIGIN_JOB, manifest, error);
	if (!result && options->publish && options->ranks > 1) {
		result = rank_begin(catalog, options, error);
		job->is_awaited = !result;
	}
	result = result
			 ?: snapshots_merge(catalog, options->inputs, options->input_count,
					    &options->merging, manifest, error);
	if (options->ranks > 1)
		manifest->input_count = manifest->tables.count;
	result = result
			 ?: job_workers_start(&job->workers, &catalog->run, &manifest->tables,
					      options, error);
	return result ?: job_workers_connect(job->workers, &job->fs, error) ?: claim_root(job, error);
}

/* It works in the run of the job's first process, under that one's hold. */
static int join(struct switchfs_job *job, const char *directory, struct error *error)
{
	struct run *run = &job->catalog.run;
	struct object_store *local;
	char path[PATH_MAX];
	int result = run_open(run, NULL, false, error)
			     ?: directory_store_open(&local, directory, false, error);

	if (result)
		return result;
	result = manifest_load(&job->manifest, local, INPUTS_FILE, error);
	memcpy(run->directory, local->location, sizeof(local->location));
	local->ops->close(local);
	if (result)
		return result;
	run->id = job->manifest->id;
	return switchfs_connect(&job->fs, path_in(path, run, CONFIG_FILE), error->text,
				sizeof(error->text));
}

int private_job_start(struct switchfs_job **started, const struct job_options *options,
		      struct error *error)
{
	const char *directory = options->is_read_only ? NULL : getenv(JOB_VARIABLE);
	struct switchfs_job *job = must_alloc(sizeof(*job));

	job->options = *options;

	int result = directory && *directory ? join(job, directory, error) : begin(job, error);

	if (!result && options->write_behind && (!job->workers || options->type == 2) &&
	    connection_write_behind(job->fs, options->write_behind))
		result = error_errno(error, ENOMEM, "write-behind");
	if (result) {
		switchfs_job_end(job);
		return result;
	}
	job->depot = workspace_new(&job->catalog.run, &job->manifest->tables,
				   options->whereabouts.config);
	connection_use_depot(job->fs, job->depot);
	*started = job;
	return 0;
}

static int export_stores(const struct stores *stores, struct error *error)
{
	char all[MAX_STORES * STORE_LOCATION_BYTES], *end = all;

	for (unsigned int i = 0; i < stores->count; i++)
		end = stpcpy(stpcpy(end, i ? "," : ""), stores->all[i]->location);
	return setenv("SWITCHFS_STORE", all, 1) ? error_errno(error, errno, "SWITCHFS_STORE") : 0;
}

int private_job_invite(struct switchfs_job *job, struct error *error)
{
	const char *config = job->options.whereabouts.config;
	struct run *run = &job->catalog.run;
	struct object_store *local;
	struct buffer inputs;
	char path[PATH_MAX];

	if (!job->workers || job->options.type != 2)
		return 0;
	job->manifest->id = run->id;

	int result = run_make_directory(run, error)
			     ?: job_workers_invite(job->workers, path_in(path, run, CONFIG_FILE), error)
					?: directory_store_open(&local, run->directory, false, error);

	if (result)
		return result;
	result = manifest_encode(job->manifest, &inputs, error);
	if (!result) {
		result = local->ops->put(local, INPUTS_FILE,
					 (struct bytes){inputs.data, inputs.size}, true, error);
		free(inputs.data);
	}
	local->ops->close(local);
	if (!result && (setenv(JOB_VARIABLE, run->directory, 1) ||
			(config && realpath(config, path) && setenv("SWITCHFS_CONFIG", path, 1))))
		result = error_errno(error, errno, JOB_VARIABLE);
	return result ?: export_stores(&run->stores, error);
}

static int seal_data(struct run *run, struct table_list *tables, struct error *error)
{
	struct tree tree;
	int result = tree_open(&tree, run, tables, TREE_MEMORY_BYTES / 4, error)
			     ?: workspace_seal(&tree) ?: tree_finish(&tree);

	table_list_free(tables);
	table_list_add(tables, tree.tables.all, tree.tables.count);
	tree_close(&tree);
	return result;
}

static void disconnect(struct switchfs_job *job)
{
	switchfs_disconnect(job->fs);
	workspace_free(job->depot);
	job_workers_free(job->workers);
	job->fs = NULL;
	job->depot = NULL;
	job->workers = NULL;
}

int private_job_publish(struct switchfs_job *job, struct error *error)
{
	struct manifest *manifest = job->manifest;

	if (!job->fs)
		return error_set(error, EINVAL, "the job has ended");

	int result = connection_catch_up(job->fs, error);

	if (result || !job->workers || !job->options.publish)
		return result;
	result = job_workers_finish(job->workers, job->fs, &manifest->tables, error);
	disconnect(job);
	result = result ?: seal_data(&job->catalog.run, &manifest->tables, error);
	if (result)
		return result;
	if (!job->is_awaited)
		return catalog_publish(&job->catalog, manifest, error) ?: 1;
	job->is_awaited = false;
	return rank_end(&job->catalog, &job->options, manifest, error);
}

const struct manifest *private_job_manifest(const struct switchfs_job *job)
{
	return job->manifest;
}

/* The library */

static int report(int result, const struct error *error, char *message, size_t message_size)
{
	if (result < 0 && message)
		snprintf(message, message_size, "%s", error->text);
	return result < 0 ? result : 0;
}

static void free_texts(char **texts)
{
	for (char **text = texts; text && *text; text++)
		free(*text);
	free(texts);
}

int switchfs_job_start(struct switchfs_job **started, const char *const *options, char *message,
		       size_t message_size)
{
	struct job_options parsed = {.command = program_invocation_name};
	struct error error;
	size_t count = 0;
	int result = 0;

	while (options && options[count])
		count++;

	char **texts = must_alloc((count + 1) * sizeof(char *));

	for (size_t i = 0; i < count && !result; i++)
		result = job_options_assign(&parsed, texts[i] = must_copy(options[i]), &error);
	result = result
			 ?: job_options_complete(&parsed, &error)
				    ?: private_job_start(started, &parsed, &error);
	if (result)
		free_texts(texts);
	else
		(*started)->texts = texts;
	return report(result, &error, message, message_size);
}

struct switchfs *switchfs_job_fs(struct switchfs_job *job)
{
	return job->fs;
}

int switchfs_job_publish(struct switchfs_job *job, char *message, size_t message_size)
{
	struct error error;

	return report(private_job_publish(job, &error), &error, message, message_size);
}

/* A rank that has failed says so, so that the last one can clear the others' parts away. */
void switchfs_job_end(struct switchfs_job *job)
{
	if (!job)
		return;
	disconnect(job);
	if (job->is_awaited) {
		job->manifest->has_failed = true;
		job->manifest->input_count = 0;
		table_list_free(&job->manifest->tables);
		rank_end(&job->catalog, &job->options, job->manifest, &(struct error){0});
	}
	catalog_close(&job->catalog);
	manifest_free(job->manifest);
	free_texts(job->texts);
	free(job);
}
