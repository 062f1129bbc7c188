/* One table of keys, and what the environment adds. */
#include "snapshot/job/options.h"

#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

#include "common/config/config.h"
#include "include/switchfs.h"

#define DEFAULT_MEMORY_BYTES (256 * MIB)
#define MIN_MEMORY_BYTES MIB
#define DEFAULT_SERVERS 2

#define FIELD(name) offsetof(struct job_options, name)

static const struct {
	const char *key;
	size_t offset;
	uint64_t min, max; /* 0 for a text */
} keys[] = {
	{"store", FIELD(whereabouts.stores), 0, 0},
	{"registry", FIELD(whereabouts.registry), 0, 0},
	{"config", FIELD(whereabouts.config), 0, 0},
	{"publish", FIELD(publish), 0, 0},
	{"job-id", FIELD(job_id), 0, 0},
	{"listen", FIELD(listen), 0, 0},
	{"type", FIELD(type), 1, 2},
	{"servers", FIELD(servers), 1, MAX_JOB_SERVERS},
	{"write-behind", FIELD(write_behind), 0, SWITCHFS_MAX_IN_FLIGHT},
	{"rank", FIELD(rank), 0, MAX_RANKS - 1},
	{"ranks", FIELD(ranks), 1, MAX_RANKS},
};

static int parse_number(const char *key, const char *text, uint64_t min, uint64_t max,
			uint64_t *number, struct error *error)
{
	*number = strtoull(text, NULL, 10);
	if (*text && !text[strspn(text, "0123456789")] && *number >= min && *number <= max)
		return 0;
	return error_set(error, EINVAL,
			 "%s %.80s: expected a whole number from %" PRIu64 " to %" PRIu64, key,
			 text, min, max);
}

static int append(const char **list, unsigned int *count, unsigned int max, const char *key,
		  const char *value, struct error *error)
{
	if (*count == max)
		return error_set(error, EINVAL, "%s: given more than %u times", key, max);
	list[(*count)++] = value;
	return 0;
}

static int set_rule(struct job_options *options, const char *value, struct error *error)
{
	for (int rule = 0; conflict_rule_names[rule]; rule++) {
		if (!strcmp(value, conflict_rule_names[rule])) {
			options->merging.rule = rule;
			return 0;
		}
	}
	return error_set(error, EINVAL,
			 "conflicts %.80s: expected last-writer-wins, first-wins or fail", value);
}

int job_options_set(struct job_options *options, const char *key, const char *value,
		    struct error *error)
{
	if (!strcmp(key, "from"))
		return append(options->inputs, &options->input_count, MAX_INPUTS, key, value,
			      error);
	if (!strcmp(key, "label"))
		return append(options->labels, &options->label_count, MAX_LABELS, key, value,
			      error);
	if (!strcmp(key, "conflicts"))
		return set_rule(options, value, error);
	if (!strcmp(key, "memory"))
		return config_parse_size(value, &options->memory_bytes) &&
				       options->memory_bytes >= MIN_MEMORY_BYTES &&
				       options->memory_bytes <= 64 * KIB * MIB
			       ? 0
			       : error_set(error, EINVAL,
					   "memory %.80s: expected a size from 1MiB to 64GiB",
					   value);
	options->has_rank |= !strcmp(key, "rank");
	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		void *field = (char *)options + keys[i].offset;

		if (strcmp(key, keys[i].key))
			continue;
		if (keys[i].max)
			return parse_number(key, value, keys[i].min, keys[i].max, field, error);
		*(const char **)field = value;
		return 0;
	}
	return error_set(error, EINVAL, "%.80s: no such option of a job", key);
}

int job_options_assign(struct job_options *options, const char *assignment, struct error *error)
{
	const char *value = strchr(assignment, '=');
	char key[32];

	if (!value)
		return error_set(error, EINVAL, "%.80s: expected KEY=VALUE", assignment);
	snprintf(key, sizeof(key), "%.*s", (int)min_u64(value - assignment, sizeof(key)),
		 assignment);
	return job_options_set(options, key, value + 1, error);
}

/* A batch script has Slurm's rank and number of tasks too, but runs only once. */
static int find_rank(struct job_options *options, struct error *error)
{
	static const char *const launchers[][2] = {{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
						   {"PMI_RANK", "PMI_SIZE"},
						   {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"},
						   {"SLURM_PROCID", "SLURM_NTASKS"}};
	bool is_script = !strcmp(getenv("ENVIRONMENT") ?: "", "BATCH");

	for (size_t i = 0; i < ARRAY_SIZE(launchers) - is_script; i++) {
		const char *rank = getenv(launchers[i][0]), *ranks = getenv(launchers[i][1]);

		if (rank && ranks)
			return parse_number(launchers[i][0], rank, 0, MAX_RANKS - 1, &options->rank,
					    error)
				       ?: parse_number(launchers[i][1], ranks, 1, MAX_RANKS,
						       &options->ranks, error);
	}
	return 0;
}

int job_options_complete(struct job_options *options, struct error *error)
{
	bool has_ranks = options->ranks != 0;

	options->type = options->type ?: options->servers ? 2 : 1;
	options->memory_bytes = options->memory_bytes ?: DEFAULT_MEMORY_BYTES;
	if (options->type == 1 && (options->servers || options->listen))
		return error_set(error, EINVAL, "servers and listen belong to a job of type 2");
	if (options->type == 2 && (options->has_rank || has_ranks))
		return error_set(
			error, EINVAL,
			"a job of type 2 has no ranks: start it once, around the launcher");
	if (options->has_rank != has_ranks)
		return error_set(error, EINVAL, "rank and ranks go together");
	if (options->type == 2)
		options->servers = options->servers ?: DEFAULT_SERVERS;
	if (options->type == 1 && !has_ranks && options->publish && find_rank(options, error))
		return -EINVAL;
	options->ranks = options->ranks ?: 1;
	if (options->rank >= options->ranks)
		return error_set(error, EINVAL,
				 "rank %" PRIu64 " is not below the %" PRIu64 " ranks",
				 options->rank, options->ranks);
	return options->publish ? snapshot_name_check(options->publish, error) : 0;
}

static uint64_t mix(uint64_t hash, const char *text)
{
	return XXH3_64bits_withSeed(text ?: "", strlen(text ?: ""), hash);
}

uint64_t job_options_identity(const struct job_options *options)
{
	static const char *const launches[] = {"PMIX_NAMESPACE", "OMPI_MCA_ess_base_jobid",
					       "PMI_JOBID", "SLURM_JOB_ID", "SLURM_STEP_ID"};
	uint64_t hash = mix(mix(options->ranks, options->publish), options->job_id);

	for (size_t i = 0; i < ARRAY_SIZE(launches) && !options->job_id; i++)
		hash = mix(hash, getenv(launches[i]));
	return hash | 1;
}
