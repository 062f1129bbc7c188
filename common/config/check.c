/* Checks a config as a whole. */
#include <errno.h>
#include <string.h>

#include "common/config/setting.h"
#include "common/config/switches.h"
#include "common/config/trackers.h"

static bool listens_on(const struct config *config, const struct host_config *host, uint32_t port)
{
	return port >= host->port && port < host->port + config->mds.workers;
}

static bool share_a_port(const struct config *config, const struct host_config *a,
			 const struct host_config *b)
{
	return listens_on(config, a, b->port) || listens_on(config, b, a->port) ||
	       listens_on(config, a, b->echo_port) || listens_on(config, b, a->echo_port) ||
	       (a->echo_port && a->echo_port == b->echo_port);
}

static int check_host(const struct config *config, int number, struct error *error)
{
	const struct host_config *host = &config->hosts[number];
	uint32_t last_port = host->port + config->mds.workers - 1;

	if (!host->ip)
		return error_set(error, EINVAL, "[mds%d] needs an address", number);
	if (last_port > UINT16_MAX)
		return error_set(error, EINVAL, "mds%d.port: %u workers from port %u pass 65535",
				 number, config->mds.workers, host->port);
	if (listens_on(config, host, config->sw.pull_port) ||
	    listens_on(config, host, host->echo_port) || host->echo_port == config->sw.pull_port)
		return error_set(error, EINVAL,
				 "[mds%d]: the workers' ports (%u to %u), echo_port and "
				 "switch.pull_port must all differ",
				 number, host->port, last_port);

	for (int other = 0; other < number; other++)
		if (config->hosts[other].present && config->hosts[other].ip == host->ip &&
		    share_a_port(config, host, &config->hosts[other]))
			return error_set(error, EINVAL,
					 "[mds%d] and [mds%d] have the same address and port",
					 other, number);
	return 0;
}

static int check_data_nodes(const struct config *config, struct error *error)
{
	for (int number = 0; number < MAX_HOSTS; number++) {
		const struct data_config *node = &config->data_nodes[number];

		if (node->present && !node->ip)
			return error_set(error, EINVAL, "[data%d] needs an address", number);
		for (int i = 0; node->present && i < number; i++) {
			const struct data_config *other = &config->data_nodes[i];

			if (other->present && other->ip == node->ip && other->port == node->port)
				return error_set(
					error, EINVAL,
					"[data%d] and [data%d] have the same address and port", i,
					number);
		}
	}
	return 0;
}

static int check_switch(const struct config *config, struct error *error)
{
	const struct switch_config *sw = &config->sw;
	unsigned int count = switch_count(config);

	for (unsigned int number = 0; number < MAX_RANGES; number++) {
		if (config->spines[number].present &&
		    (number >= count || !switch_ip(config, number)))
			return error_set(
				error, EINVAL,
				"[switch%u]: switches are numbered from 0 to at most %d with no "
				"gap, and each needs an address",
				number, MAX_RANGES - 1);
		for (unsigned int other = 0; number < count && other < number; other++)
			if (switch_ip(config, other) == switch_ip(config, number))
				return error_set(error, EINVAL,
						 "[switch%u] and [switch%u] have the same address",
						 other, number);
	}
	if (sw->ip && sw->ip != switch_ip(config, 0))
		return error_set(error, EINVAL,
				 "switch.address is that of [switch0], and differs from it");
	if (config->cluster.tracker == TRACKER_SWITCH && !count)
		return error_set(error, EINVAL,
				 "[switch] needs an address, unless cluster.tracker is server, "
				 "owner or none");
	if (sw->sets < count || sw->sets < config->tracker.workers)
		return error_set(error, EINVAL,
				 "switch.sets: %u cannot give each switch, and each of "
				 "tracker.workers, a set",
				 sw->sets);
	if (sw->sets & (sw->sets - 1))
		return error_set(error, EINVAL, "switch.sets: %u is not a power of two", sw->sets);
	if (sw->dirty_port == sw->pull_port || sw->dirty_port == sw->control_port ||
	    sw->pull_port == sw->control_port)
		return error_set(
			error, EINVAL,
			"[switch]: dirty_port, pull_port and control_port must all differ");
	return 0;
}

static int check_leaves(const struct config *config, struct error *error)
{
	unsigned int count = leaf_count(config);

	for (unsigned int number = 0; number < MAX_LEAVES; number++) {
		uint32_t ip = config->leaves[number].ip;
		bool is_taken = false;

		if (config->leaves[number].present && number >= count)
			return error_set(
				error, EINVAL,
				"[leaf%u]: leaves are numbered from 0 with no gap, and each "
				"needs an address",
				number);
		for (unsigned int other = 0; other < number; other++)
			is_taken |= config->leaves[other].ip == ip;
		for (unsigned int spine = 0; spine < switch_count(config); spine++)
			is_taken |= switch_ip(config, spine) == ip;
		if (number < count && is_taken)
			return error_set(error, EINVAL,
					 "[leaf%u] has the address of another switch", number);
	}
	if (count && !switch_count(config))
		return error_set(error, EINVAL,
				 "[leaf0] needs a spine: add [switch0] with an address");
	if (count && (*config->sw.server_ports || *config->sw.client_ports))
		return error_set(
			error, EINVAL,
			"[switch]: with leaves, the ports are named in each [switchN] and [leafN]");
	return 0;
}

static int check_tracker(const struct config *config, struct error *error)
{
	const struct tracker_config *tracker = &config->tracker;

	if (config->cluster.tracker == TRACKER_SERVER && !tracker->ip)
		return error_set(error, EINVAL,
				 "[tracker] needs an address, as cluster.tracker is server");
	if (tracker->port + tracker->workers - 1 > UINT16_MAX)
		return error_set(error, EINVAL, "tracker.port: %u workers from port %u pass 65535",
				 tracker->workers, tracker->port);
	return 0;
}

static int check_cache(const struct cache_config *cache, struct error *error)
{
	bool is_http = !strncmp(cache->url, "http://", 7) || !strncmp(cache->url, "https://", 8);

	if (*cache->url && (!is_http || strchr(cache->url, ' ')))
		return error_set(
			error, EINVAL,
			"cache.url: expected one URL that starts with http:// or https://");
	if (cache->keep * cache->deployments > cache->instances)
		return error_set(error, EINVAL,
				 "cache.keep: %u in each of %u deployments is more than "
				 "cache.instances, %u",
				 cache->keep, cache->deployments, cache->instances);
	return 0;
}

/* A path from a command line can hold what no line of a file can. */
static int check_paths(const struct config *config, struct error *error)
{
	for (size_t i = 0; i < config_key_count; i++) {
		const struct config_key *key = &config_keys[i];
		int copies = section_copies(key->section);

		if (key->type != VALUE_PATH && key->type != VALUE_LIST)
			continue;
		for (int host = 0; host < copies; host++)
			if (strpbrk((const char *)config + key_offset(key, host), "\r\n"))
				return error_set(error, EINVAL, "%s.%s may not hold a line break",
						 key->section, key->name);
	}
	return 0;
}

int config_check(const struct config *config, struct error *error)
{
	int hosts = 0, result;

	for (int number = 0; number < MAX_HOSTS; number++) {
		if (!config->hosts[number].present)
			continue;
		hosts += !config->hosts[number].joins;
		result = check_host(config, number, error);
		if (result)
			return result;
	}
	if (!hosts)
		return error_set(error, EINVAL,
				 "no metadata server: add a section [mds0] with an address, and "
				 "without `joins`");
	if (config->data.key_period_us < config->data.ticket_lifetime_us)
		return error_set(error, EINVAL,
				 "data.key_period is shorter than data.ticket_lifetime");
	result = check_switch(config, error) ?: check_leaves(config, error);
	result = result ?: check_tracker(config, error) ?: check_data_nodes(config, error);
	return result ?: check_cache(&config->cache, error) ?: check_paths(config, error);
}
