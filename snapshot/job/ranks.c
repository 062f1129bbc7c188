/* Two ranks may both find all the parts. Both then merge, and the registry takes the first. */
#include "snapshot/job/ranks.h"

#include <errno.h>
#include <stdio.h>

static const char *part_name(char name[OBJECT_NAME_BYTES], const struct job_options *options,
			     uint64_t rank)
{
	snprintf(name, OBJECT_NAME_BYTES, PARTS_FOLDER "/" ID_FORMAT ".%" PRIu64,
		 job_options_identity(options), rank);
	return name;
}

int rank_begin(struct catalog *catalog, const struct job_options *options, struct error *error)
{
	struct object_store *store = catalog->run.stores.all[0];
	char name[OBJECT_NAME_BYTES];

	return store->ops->remove(store, part_name(name, options, options->rank), error);
}

struct count {
	uint64_t job, parts;
};

static int count_part(void *context, const char *name, uint64_t size_bytes)
{
	struct count *count = context;
	uint64_t job;

	(void)size_bytes;
	count->parts += id_parse(name, &job) && job == count->job;
	return 0;
}

static bool have_same_inputs(const struct manifest *a, const struct manifest *b)
{
	for (int i = 0; i < MAX_LINEAGE; i++)
		if ((a->ancestors[i].is_parent || b->ancestors[i].is_parent) &&
		    a->ancestors[i].id != b->ancestors[i].id)
			return false;
	return true;
}

static int take_part(struct catalog *catalog, const struct job_options *options, uint64_t rank,
		     const struct manifest *own, struct manifest **part, struct error *error)
{
	char name[OBJECT_NAME_BYTES];
	int result = manifest_load(part, catalog->run.stores.all[0], part_name(name, options, rank),
				   error);

	if (result)
		return result;
	if ((*part)->has_failed)
		result = error_set(error, ECANCELED,
				   "rank %" PRIu64 " has failed, so %s is not published", rank,
				   own->name);
	else if (!have_same_inputs(own, *part))
		result = error_set(error, ECANCELED,
				   "rank %" PRIu64 " has started from other snapshots", rank);
	else
		result = hold_cover(catalog->hold, *part, error);
	if (result)
		manifest_free(*part);
	return result;
}

static int merge_parts(struct catalog *catalog, const struct job_options *options,
		       struct manifest *manifest, struct error *error)
{
	struct manifest *part;
	struct merger merger;
	int result = take_part(catalog, options, 0, manifest, &part, error);

	if (result)
		return result;
	table_list_free(&manifest->tables);
	table_list_add(&manifest->tables, part->tables.all, part->tables.count);
	manifest_free(part);
	result = merger_open(&merger, &catalog->run, &options->merging, manifest, error);
	for (uint64_t rank = 1; rank < options->ranks && !result; rank++) {
		result = take_part(catalog, options, rank, manifest, &part, error);
		if (result)
			break;
		result = merger_add(&merger,
				    &(struct table_list){part->tables.all, part->input_count},
				    &part->tables);
		manifest_free(part);
	}
	return merger_close(&merger, result);
}

static bool another_has_published(struct catalog *catalog, const struct manifest *manifest)
{
	struct manifest *found = NULL;
	bool has = !catalog_find(catalog, manifest->name, &found, &(struct error){0}) &&
		   found->job == manifest->job;

	manifest_free(found);
	return has;
}

int rank_end(struct catalog *catalog, const struct job_options *options, struct manifest *manifest,
	     struct error *error)
{
	struct object_store *store = catalog->run.stores.all[0];
	struct count count = {job_options_identity(options), 0};
	char name[OBJECT_NAME_BYTES];

	part_name(name, options, options->rank);
	manifest->job = count.job;
	manifest->expires_ns = clock_real_ns() + PART_LIFETIME_S * NS_PER_S;

	int result = manifest->has_failed
			     ? manifest_save(manifest, &catalog->run.stores, name, error)
			     : catalog_save(catalog, manifest, name, error);

	result = result ?: store->ops->list(store, PARTS_FOLDER, count_part, &count, error);
	if (result || count.parts < options->ranks)
		return result;
	manifest->expires_ns = manifest->input_count = 0;
	result = manifest->has_failed ? -ECANCELED
				      : merge_parts(catalog, options, manifest, error)
						?: catalog_publish(catalog, manifest, error);
	if ((result == -ENOENT || result == -EEXIST) && another_has_published(catalog, manifest))
		return 0;
	/* After any other failure they stay, and running one rank again tries the merge again. */
	if (!result || result == -ECANCELED || result == -ENOTUNIQ || result == -EEXIST)
		for (uint64_t rank = 0; rank < options->ranks; rank++)
			manifest_erase(manifest, &catalog->run.stores,
				       part_name(name, options, rank), &(struct error){0});
	return result ?: 1;
}
