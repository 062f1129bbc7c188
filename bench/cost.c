/* Asks each worker for its counters. */
#include "bench/cost.h"

#include "client/control.h"
#include "common/config/placement.h"

#define ANSWER_TIMEOUT_US (10 * US_PER_S)

/* Counters are subtracted at the start, and wrap back at the end. */
static int add(struct node_cost *cost, struct switchfs *fs, uint16_t node, bool is_end,
	       struct status *status)
{
	int result = control_status(fs, node, ANSWER_TIMEOUT_US, status);
	uint64_t sign = is_end ? 1 : -1;

	if (result)
		return result;
	cost->requests += sign * status_value(status, "requests");
	cost->datagrams += sign * status_value(status, "datagrams_in");
	cost->datagrams += sign * status_value(status, "datagrams_out");
	if (node == NODE_TRACKER || (node < MAX_WORKERS && node % MAX_HOST_WORKERS == 0))
		cost->cpu_us += sign * status_value(status, "cpu_us"); /* of the whole process */
	return 0;
}

int cost_read(struct cost *cost, struct switchfs *fs, bool is_end)
{
	const struct config *config = control_config(fs);
	struct status status = {0};
	int result = 0;

	if (!is_end)
		*cost = (struct cost){0};
	for (uint16_t node = 0; node < MAX_WORKERS && !result; node++)
		if (worker_exists(config, node))
			result = add(&cost->hosts[node / MAX_HOST_WORKERS], fs, node, is_end,
				     &status);
	if (!is_end)
		cost->has_tracker = status_value(&status, "tracker") == TRACKER_SERVER;
	for (uint32_t i = 0; i < config->tracker.workers && cost->has_tracker && !result; i++)
		result = add(&cost->tracker, fs, NODE_TRACKER + i, is_end, &status);
	return result;
}

struct node_cost cost_total(const struct cost *cost)
{
	struct node_cost total = cost->tracker;

	for (int host = 0; host < MAX_HOSTS; host++) {
		total.requests += cost->hosts[host].requests;
		total.datagrams += cost->hosts[host].datagrams;
		total.cpu_us += cost->hosts[host].cpu_us;
	}
	return total;
}
