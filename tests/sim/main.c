/* The simulator's command line, and the course of one run. */
#include <getopt.h>
#include <inttypes.h>
#include <signal.h>
#include <sodium.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/rules.h"
#include "tests/sim/audit.h"
#include "tests/sim/caches.h"
#include "tests/sim/changes.h"
#include "tests/sim/clients.h"
#include "tests/sim/faults.h"
#include "tests/sim/linearize.h"
#include "tests/sim/quota.h"
#include "tests/sim/servers.h"
#include "tests/sim/workload.h"

#define FAULTY_PHASE_US (10 * US_PER_S)
#define RULE_ROW(number, name) {#name, number},

static const char usage[] = "Usage: sim [--seed FIRST] [--seeds COUNT] [--trace] [--break RULE]\n"
			    "       sim --rules\n";

static const struct {
	const char *name;
	int number;
} rules[RULE_COUNT] = {{"", 0}, RULES(RULE_ROW)};

enum rule broken_rule;

struct totals {
	uint64_t events, unknown, views, hits, linearized, digest;
	uint64_t faults[FAULTS];
};

static char last_words[96];

/* An assertion or a sanitizer ends the process, and must still leave the seed behind. */
static void on_fatal_signal(int signal_number)
{
	if (write(STDOUT_FILENO, last_words, strlen(last_words)) < 0)
		_exit(1);
	_exit(128 + signal_number);
}

static bool is_finished(const struct world *world)
{
	return workload_is_spent(world) && clients_are_idle(world);
}

static void play(struct world *world, bool has_quota, struct totals *totals)
{
	struct error error;

	workload_start(world);
	faults_start(world);
	world_run(world, FAULTY_PHASE_US, workload_is_spent);
	faults_stop(world);
	if (world->changes)
		changes_finish(world);
	if (!world_run(world, 2 * world->config.client.timeout_us, is_finished))
		world_fail(world, "the operations never finished");
	world_run(world, 2 * US_PER_S, NULL);

	if (!world->failed && !world->changes && !has_quota && random_chance(world, 200))
		audit_dead_server(world);
	if (!world->failed && random_chance(world, 100))
		audit_closing_path(world);
	audit_tags(world);

	size_t final_reads = audit_read_all(world);

	if (world->failed)
		return;
	if (world->config.mds.remembered_replies > MAX_LANES && random_chance(world, 100))
		audit_crossed_renames(world);
	audit_records(world);
	audit_durability(world, final_reads);
	if (world->config.cluster.sync == SYNC_ALWAYS || !world->fault_counts[FAULT_POWER_LOSS]) {
		totals->linearized++;
		if (linearize(&world->history, &error))
			world_fail(world, "%s", error.text);
	}
	if (has_quota && !world->failed)
		audit_quota(world);
}

static void deliver(struct world *world, struct address from, struct address to,
		    struct bytes datagram)
{
	if (to.ip >= COORDINATOR_IP)
		changes_deliver(world, to, datagram);
	else if (to.ip >= CACHE_IP)
		caches_deliver(world, from, to, datagram);
	else
		clients_deliver(world, from, to, datagram);
}

static bool run_seed(struct world *world, uint64_t seed, bool trace, struct totals *totals)
{
	snprintf(last_words, sizeof(last_words), "seed %" PRIu64 ": the process died\n", seed);
	world_init(world, seed);
	world->trace = trace;
	if (trace)
		config_write(&world->config, stdout);
	network_open(world, servers_deliver, deliver);
	servers_open(world);
	clients_open(world);
	if (seed & CACHING_SEED)
		caches_open(world);
	if (seed % QUOTA_SEEDS == 0)
		quota_begin(world);
	if (seed & CHANGING_SEED)
		changes_open(world);

	play(world, seed % QUOTA_SEEDS == 0, totals);

	totals->digest ^= world->digest;
	totals->views += world->view;
	totals->events += world->history.count;
	for (int i = 0; i < FAULTS; i++)
		totals->faults[i] += world->fault_counts[i];
	totals->unknown += world->history.unknown;
	for (size_t i = 0; trace && i < world->history.count; i++) {
		printf("event %3zu ", i);
		event_print(stdout, &world->history.events[i]);
	}
	if (world->failed)
		printf("seed %" PRIu64 ": %s\n", seed, world->failure.text);

	if (world->changes)
		changes_close(world);
	if (world->caches)
		totals->hits += caches_close(world);
	servers_close(world);
	workload_close(world);
	clients_close(world);
	network_close(world);
	return !world->failed;
}

static void print_totals(uint64_t seeds, const struct totals *totals)
{
	static const char *const names[FAULTS] = {"crashes",	      "disk errors", "power losses",
						  "tracker restarts", "partitions",  "full disks",
						  "tracker moves",    "cache faults"};

	printf("%" PRIu64 " seeds (%" PRIu64 " checked for linearizability), %" PRIu64
	       " operations (%" PRIu64 " of unknown outcome)",
	       seeds, totals->linearized, totals->events, totals->unknown);
	for (int i = 0; i < FAULTS; i++)
		printf(", %" PRIu64 " %s", totals->faults[i], names[i]);
	printf(", %" PRIu64 " views, %" PRIu64 " cache hits; digest %016" PRIx64 "\n",
	       totals->views, totals->hits, totals->digest);
}

static bool break_rule(const char *name)
{
	for (int i = 1; i < RULE_COUNT; i++)
		if (strcmp(rules[i].name, name) == 0)
			broken_rule = i;
#ifdef SWITCHFS_BREAKABLE_RULES
	return broken_rule != NO_RULE;
#else
	return false;
#endif
}

static bool parse_number(const char *text, uint64_t *number)
{
	char *end;

	*number = strtoull(text, &end, 10);
	return text[0] >= '0' && text[0] <= '9' && !*end;
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{"seed", required_argument, NULL, 's'},	 {"seeds", required_argument, NULL, 'n'},
		{"break", required_argument, NULL, 'b'}, {"trace", no_argument, NULL, 't'},
		{"rules", no_argument, NULL, 'r'},	 {0}};
	static struct world world;
	struct totals totals = {0};
	uint64_t first = 1, count = 1;
	bool trace = false;

	for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
		trace |= option == 't';
		for (int i = 1; option == 'r' && i < RULE_COUNT; i++)
			printf("%d %s\n", rules[i].number, rules[i].name);
		if (option == 'r')
			return 0;
		if (option == '?' || (option == 's' && !parse_number(optarg, &first)) ||
		    (option == 'n' && !parse_number(optarg, &count)) ||
		    (option == 'b' && !break_rule(optarg))) {
			fputs(usage, stderr);
			return 2;
		}
	}

	if (sodium_init() < 0)
		return 2;
	log_set_level(trace ? LOG_LEVEL_INFO : LOG_LEVEL_OFF);
	setvbuf(stdout, NULL, _IOLBF, 0);
	signal(SIGABRT, on_fatal_signal);
	signal(SIGSEGV, on_fatal_signal);
	for (uint64_t seed = first; seed - first < count; seed++)
		if (!run_seed(&world, seed, trace, &totals)) {
			printf("Replay it with: %s --seed %" PRIu64 " --trace%s%s\n", argv[0], seed,
			       broken_rule ? " --break " : "", rules[broken_rule].name);
			return 1;
		}
	print_totals(count, &totals);
	return 0;
}
