/* `switchfs bench compare`: from its options to a comparison. */
#include <stdlib.h>
#include <string.h>

#include "cli/bench/bench.h"
#include "common/config/trackers.h"

#define LIST_BYTES 256

static const char *const workload_names[] = {"create",	  "delete",  "mkdir",	   "rmdir",
					     "stat",	  "statdir", "datacenter", "training",
					     "thumbnail", NULL};

struct choice {
	size_t count;
	unsigned int indexes[MAX_WORKLOADS];
};

static struct choice choose(const char *option, const char *list, const char *const *names)
{
	char copy[LIST_BYTES], known[LIST_BYTES], *rest = copy;
	struct choice choice = {0};
	unsigned int count = 0, seen = 0;

	while (names[count])
		count++;
	cli_join_options(known, sizeof(known), names, count);
	snprintf(copy, sizeof(copy), "%s", list);
	for (const char *word; (word = strsep(&rest, ","));) {
		unsigned int index = 0;

		while (index < count && strcmp(names[index], word) != 0)
			index++;
		if (index == count || (seen & 1U << index) || choice.count == MAX_WORKLOADS)
			exit(cli_usage("--%s %s: expected some of %s, each once and at most %d",
				       option, list, known, MAX_WORKLOADS));
		seen |= 1U << index;
		choice.indexes[choice.count++] = index;
	}
	return choice;
}

/* Without a tracker nothing is marked, so that one runs once. */
static int add_variants(struct comparison *comparison, struct choice trackers, struct choice marks,
			bool were_named)
{
	for (size_t i = 0; i < trackers.count; i++) {
		enum tracker_kind kind = trackers.indexes[i];

		if (!tracker_ranges(control_config(comparison->bench.fs), kind)) {
			cli_fail("tracker %s: the config gives it no address%s",
				 tracker_names[kind], were_named ? "" : ", so it is left out");
			if (were_named)
				return EXIT_FAILED;
			continue;
		}
		for (size_t j = 0; j < (kind == TRACKER_NONE ? 1 : marks.count); j++)
			comparison->variants[comparison->variant_count++] =
				(struct variant){kind, marks.indexes[j]};
	}
	return EXIT_DONE;
}

static void interrupt(int number)
{
	bench_interrupted = number;
}

int run_comparison(const struct bench *bench, const struct compare_options *options,
		   const struct cluster *cluster, bool json)
{
	static struct comparison comparison;
	struct choice workloads =
		choose("workloads", options->workloads ?: "create,statdir", workload_names);
	struct choice trackers =
		choose("trackers", options->trackers ?: "switch,server,owner,none", tracker_names);
	struct choice marks = choose("marks", options->marks ?: "once,always", mark_names);
	int status;

	comparison.bench = *bench;
	comparison.bench.meter.progress = false;
	comparison.progress = bench->meter.progress;
	comparison.rounds = options->rounds ?: 7;
	comparison.meeting =
		(struct meeting){.clients = options->clients ?: 1, .rank = options->rank};
	if (options->rank >= comparison.meeting.clients)
		return cli_usage("--rank: must be below --clients");
	for (size_t i = 0; i < workloads.count; i++) {
		const char *name = workload_names[workloads.indexes[i]];

		comparison.workloads[i].name = name;
		/* Queries of one directory share a datagram, and would leave the tracker idle. */
		comparison.workloads[i].dirs = bench->dirs
						       ?: !strcmp(name, "statdir")
							  ? MANY_DIRS
							  : default_dirs(name);
		comparison.workloads[i].rate = bench->rate;
	}
	comparison.workload_count = workloads.count;
	status = cluster_connect(cluster, &comparison.bench.fs);
	if (status)
		return status;
	status = add_variants(&comparison, trackers, marks, options->trackers);
	if (!status) {
		signal(SIGINT, interrupt);
		signal(SIGTERM, interrupt);
		signal(SIGHUP, interrupt);
		signal(SIGPIPE, interrupt);
		comparison.bench.target = target_of_library(comparison.bench.fs);
		compare_run(&comparison);
		comparison.bench.target->close(comparison.bench.target);
		status = comparison.bench.meter.errors ? EXIT_FAILED : EXIT_DONE;
	}
	switchfs_disconnect(comparison.bench.fs);
	if (!status && !options->rank)
		(json ? print_comparison_json : print_comparison_text)(&comparison);
	return status;
}
