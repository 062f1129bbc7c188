/* Gathers the settings of one switch. */
#include "common/config/switches.h"

#include "common/config/trackers.h"
#include "common/wire/status.h"

#define COPY(to, from) snprintf(to, sizeof(to), "%s", from)

unsigned int leaf_count(const struct config *config)
{
	unsigned int count = 0;

	while (count < MAX_LEAVES && config->leaves[count].ip)
		count++;
	return count;
}

struct switch_config switch_config_of(const struct config *config, uint16_t node)
{
	struct switch_config sw = config->sw;
	struct fabric_place *place = &sw.place;
	unsigned int number = node % NODES_OF_A_KIND;

	sw.ip = switch_ip(config, 0);
	if (!leaf_count(config))
		return sw;

	/* So that several can share a BPF file system. */
	if (*sw.pin_dir)
		snprintf(sw.pin_dir, sizeof(sw.pin_dir), "%.*s/%s%u", (int)sizeof(sw.pin_dir) - 16,
			 config->sw.pin_dir, node >= NODE_SWITCH ? "switch" : "leaf", number);
	place->role = node >= NODE_SWITCH ? ROLE_SPINE : ROLE_LEAF;
	place->number = number;
	place->spine_count = switch_count(config);
	for (unsigned int i = 0; i < place->spine_count; i++)
		place->spine_ips[i] = switch_ip(config, i);

	if (place->role == ROLE_SPINE) {
		sw.ip = place->spine_ips[number];
		place->first_set = range_first_set(config, TRACKER_SWITCH, number);
		place->end_set = range_first_set(config, TRACKER_SWITCH, number + 1);
		COPY(sw.server_ports, config->spines[number].leaf_ports);
		COPY(sw.client_ports, config->spines[number].own_port);
	} else {
		sw.ip = config->leaves[number].ip;
		sw.sets = 1;
		sw.ways = 0;
		COPY(sw.server_ports, config->leaves[number].server_ports);
		COPY(sw.client_ports, config->leaves[number].client_ports);
		COPY(place->spine_ports, config->leaves[number].spine_ports);
	}
	return sw;
}
