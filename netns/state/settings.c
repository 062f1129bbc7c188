/* Chooses a rig's config. */
#include "netns/state/settings.h"

#include <errno.h>
#include <string.h>

#include "common/config/trackers.h"
#include "netns/links/borrow.h"

#define DEFAULT_SERVERS 4
#define DEFAULT_DATA_NODES 3
#define DEFAULT_CLIENTS 2
#define ECHO_PORT 7409

static unsigned int count_servers(const struct config *config)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < MAX_HOSTS; i++)
		count += config->hosts[i].present;
	return count;
}

static unsigned int count_data_nodes(const struct config *config)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < MAX_HOSTS; i++)
		count += config->data_nodes[i].present;
	return count;
}

static unsigned int clients_in(const char *list)
{
	unsigned int count = 0;

	for (; (list = strstr(list, "client")); list++)
		count++;
	return count;
}

static unsigned int count_clients(const struct config *config)
{
	unsigned int count = clients_in(config->sw.client_ports);

	for (unsigned int i = 0; i < MAX_LEAVES; i++)
		count += clients_in(config->leaves[i].client_ports);
	return max_u64(1, min_u64(count, RIG_MAX_CLIENTS));
}

static void append(char *list, size_t size, const char *name)
{
	size_t used = strlen(list);

	snprintf(list + used, size - used, "%s%s", used ? " " : "", name);
}

#define APPEND(list, name) append(list, sizeof(list), name)

static void add_port(struct config *config, const struct rig *rig, struct host owner,
		     const char *name, bool is_server)
{
	struct leaf_config *leaf = &config->leaves[owner.number];

	if (!rig->leaves)
		append(is_server ? config->sw.server_ports : config->sw.client_ports,
		       CONFIG_LIST_BYTES, name);
	else if (owner.role == HOST_LEAF)
		append(is_server ? leaf->server_ports : leaf->client_ports, CONFIG_LEAF_LIST_BYTES,
		       name);
	else
		APPEND(config->spines[owner.number].own_port, name);
}

static void add_spine(struct config *config, const struct rig *rig, const struct host *host)
{
	struct spine_config *spine = &config->spines[host->number];

	spine->present = true;
	spine->ip = host->ip;
	for (unsigned int i = 0; i < rig->leaves; i++) {
		APPEND(spine->leaf_ports, host_of(HOST_LEAF, i).name);
		APPEND(config->leaves[i].spine_ports, host->name);
	}
}

/* The keys that describe the rig's network. */
static void set_topology(struct config *config, const struct rig *rig, unsigned int borrowed)
{
	struct switch_config *sw = &config->sw;

	memset(sw->server_ports, 0, sizeof(sw->server_ports));
	memset(sw->client_ports, 0, sizeof(sw->client_ports));
	memset(config->spines, 0, sizeof(config->spines));
	memset(config->leaves, 0, sizeof(config->leaves));
	snprintf(sw->pin_dir, sizeof(sw->pin_dir), "%s", run_path(rig, "bpf", "").text);
	sw->ip = host_of(HOST_SWITCH, 0).ip;
	for (unsigned int i = 0; i < MAX_HOSTS; i++) {
		config->hosts[i].present = i < rig->servers;
		config->data_nodes[i].present = i < rig->data_nodes;
	}

	for (unsigned int i = 0; i < host_count(rig); i++) {
		struct host host = host_at(rig, i);

		add_port(config, rig, switch_of(rig, &host), host.name, host.role == HOST_MDS);
		if (host.role == HOST_SWITCH && rig->leaves)
			add_spine(config, rig, &host);
		if (host.role == HOST_LEAF) {
			config->leaves[host.number].present = true;
			config->leaves[host.number].ip = host.ip;
		}
		if (host.role == HOST_TRACKER)
			config->tracker.ip = host.ip;
		if (host.role == HOST_GATEWAY)
			config->cache.ip = host.ip;
		if (host.role == HOST_ETCD)
			snprintf(config->etcd.endpoints, sizeof(config->etcd.endpoints), "%s",
				 etcd_url().text);
		if (host.role == HOST_MDS)
			config->hosts[host.number].ip = host.ip;
		if (host.role == HOST_DATA)
			config->data_nodes[host.number].ip = host.ip;
		if (host.role == HOST_DATA && !*config->data_nodes[host.number].store)
			snprintf(config->data_nodes[host.number].store, CONFIG_PATH_BYTES, "%s",
				 host.name);
	}
	for (unsigned int i = 0; i < borrowed; i++)
		add_port(config, rig, borrower(rig), borrowed_name(i).text, false);
}

static bool same_switches(const struct config *a, const struct config *b)
{
	for (const struct spine_config *x = a->spines, *y = b->spines; x < a->spines + MAX_RANGES;
	     x++, y++)
		if (x->present != y->present || x->ip != y->ip ||
		    strcmp(x->leaf_ports, y->leaf_ports) != 0 ||
		    strcmp(x->own_port, y->own_port) != 0)
			return false;
	for (const struct leaf_config *x = a->leaves, *y = b->leaves; x < a->leaves + MAX_LEAVES;
	     x++, y++)
		if (x->present != y->present || x->ip != y->ip ||
		    strcmp(x->server_ports, y->server_ports) != 0 ||
		    strcmp(x->client_ports, y->client_ports) != 0 ||
		    strcmp(x->spine_ports, y->spine_ports) != 0)
			return false;
	return a->sw.ip == b->sw.ip && !strcmp(a->sw.pin_dir, b->sw.pin_dir) &&
	       !strcmp(a->sw.server_ports, b->sw.server_ports) &&
	       !strcmp(a->sw.client_ports, b->sw.client_ports);
}

static bool same_topology(const struct config *a, const struct config *b)
{
	for (unsigned int i = 0; i < MAX_HOSTS; i++)
		if (a->hosts[i].present != b->hosts[i].present ||
		    a->hosts[i].ip != b->hosts[i].ip ||
		    a->data_nodes[i].present != b->data_nodes[i].present ||
		    a->data_nodes[i].ip != b->data_nodes[i].ip)
			return false;
	return a->tracker.ip == b->tracker.ip && a->cache.ip == b->cache.ip && same_switches(a, b);
}

static void set_defaults(struct config *config, const struct rig *rig)
{
	config_defaults(config);
	snprintf(config->cluster.secret_file, CONFIG_PATH_BYTES, RIG_SECRET_FILE);
	snprintf(config->client.key_file, CONFIG_PATH_BYTES, RIG_KEY_FILE);
	config->sw.dispatcher = false; /* nothing shares the rig's ports, and it slows each start */
	config->hosts[0].echo_port = ECHO_PORT;
	for (unsigned int i = 0; i < rig->servers; i++)
		snprintf(config->hosts[i].store, CONFIG_PATH_BYTES, "%s",
			 host_of(HOST_MDS, i).name);
}

static int apply(struct config *config, const struct rig_options *options, struct error *error)
{
	const struct config before = *config;

	for (unsigned int i = 0; i < options->setting_count; i++) {
		int err = config_set(config, options->settings[i], error);

		if (err)
			return err;
		if (!same_topology(config, &before))
			return error_set(error, EINVAL,
					 "%.200s: the rig chooses its hosts, addresses, interfaces "
					 "and pin_dir itself; see --servers, --data-nodes, "
					 "--clients, --switches, --cache and --port",
					 options->settings[i]);
	}
	return config_check(config, error);
}

int settings_choose(struct config *config, struct rig *rig, const struct config *kept,
		    const struct rig_options *options, struct error *error)
{
	int err;

	rig->servers = kept ? count_servers(kept) : DEFAULT_SERVERS;
	rig->clients = kept ? count_clients(kept) : DEFAULT_CLIENTS;
	rig->data_nodes = kept ? count_data_nodes(kept) : DEFAULT_DATA_NODES;
	if (options->has_data_nodes && kept && options->data_nodes < rig->data_nodes)
		return error_set(error, EINVAL,
				 "%s: the kept files are spread over --data-nodes %u; use at least "
				 "those, or delete the files with `switchfs rig down`",
				 rig->state_dir, rig->data_nodes);
	if (options->has_data_nodes)
		rig->data_nodes = options->data_nodes;
	if (options->servers)
		rig->servers = options->servers;
	if (options->clients)
		rig->clients = options->clients;
	rig->switches = options->switches ?: max_u64(1, kept ? switch_count(kept) : 1);
	rig->leaves = rig->switches > 1 ? RIG_LEAVES : 0;
	rig->etcds = kept && !strcmp(kept->etcd.endpoints, etcd_url().text);
	if (rig->etcds && rig->data_nodes != count_data_nodes(kept))
		return error_set(error, EINVAL,
				 "%s: this cluster has an etcd, so it gets further data "
				 "nodes by `switchfs rig add data`",
				 rig->state_dir);
	rig->gateways = options->cache || (kept && kept->cache.ip);
	rig->etcds |= rig->gateways;

	if (kept)
		*config = *kept;
	else
		set_defaults(config, rig);
	set_topology(config, rig, options->port_count);

	err = apply(config, options, error);
	if (!err && kept &&
	    (rig->servers != count_servers(kept) || config->mds.workers != kept->mds.workers))
		return error_set(
			error, EINVAL,
			"%s: the kept files are spread over --servers %u with "
			"mds.workers=%u; use those, or delete the files with `switchfs rig "
			"down`",
			rig->state_dir, count_servers(kept), kept->mds.workers);
	return err;
}

void settings_add_host(struct config *config, struct rig *rig, const struct host *host)
{
	struct host_config *server = &config->hosts[host->number];
	struct data_config *node = &config->data_nodes[host->number];

	add_port(config, rig, switch_of(rig, host), host->name, host->role == HOST_MDS);
	if (host->role == HOST_ETCD) {
		rig->etcds++;
		snprintf(config->etcd.endpoints, sizeof(config->etcd.endpoints), "%s",
			 etcd_url().text);
	} else if (host->role == HOST_MDS) {
		rig->servers++;
		server->present = server->joins = true;
		server->ip = host->ip;
		snprintf(server->store, sizeof(server->store), "%s", host->name);
	} else {
		rig->data_nodes++;
		node->present = node->joins = true;
		node->ip = host->ip;
		snprintf(node->store, sizeof(node->store), "%s", host->name);
	}
}
