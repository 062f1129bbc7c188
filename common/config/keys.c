/* Every config key, once: parsing, defaults, writing and help all follow from this table. */
#include "common/config/keys.h"

#include "common/base/log.h"
#include "common/config/trackers.h"
#include "common/wire/dirty_packet.h"
#include "common/wire/schema.h"

#define AT(field) offsetof(struct config, field)
#define COUNT(field, min, max) AT(field), VALUE_COUNT, min, max, NULL
#define PORT(field) COUNT(field, 1, UINT16_MAX)
#define SIZE(field, min, max) AT(field), VALUE_SIZE, min, max, NULL
#define DURATION(field, min) AT(field), VALUE_DURATION, min, US_PER_S * 3600 * 24, NULL
#define LONG_DURATION(field) AT(field), VALUE_DURATION, US_PER_S, US_PER_S * 3600 * 24 * 365, NULL
#define ON_OFF(field) AT(field), VALUE_ON_OFF, 0, 1, NULL
#define CHOICE(field, choices) AT(field), VALUE_CHOICE, 0, 0, choices
#define ADDRESS(field) AT(field), VALUE_ADDRESS, 0, 0, NULL
#define PATH(field) AT(field), VALUE_PATH, 0, CONFIG_PATH_BYTES, NULL
#define LIST(field) AT(field), VALUE_LIST, 0, sizeof(((struct config *)NULL)->field), NULL

#define MAX_TABLE (1 << 24)

static const char *const placements[] = {
	[PLACE_BY_FILE] = "file", [PLACE_BY_PARENT] = "parent", NULL};
static const char *const xdp_modes[] = {
	[XDP_AUTO] = "auto", [XDP_NATIVE] = "native", [XDP_GENERIC] = "generic", NULL};
static const char *const listens[] = {
	[LISTEN_LOOPBACK] = "loopback", [LISTEN_OWN] = "own", [LISTEN_ALL] = "all", NULL};
static const char *const syncs[] = {[SYNC_PERIODIC] = "periodic", [SYNC_ALWAYS] = "always", NULL};

const struct config_key config_keys[] = {
	{"cluster", "tracker", CHOICE(cluster.tracker, tracker_names), "switch",
	 "Where the dirty set is kept; with none, directories are updated synchronously"},
	{"cluster", "mark", CHOICE(cluster.mark, mark_names), "once",
	 "Whether a server marks a directory once between pulls, or with every update"},
	{"cluster", "placement", CHOICE(cluster.placement, placements), "file",
	 "Whether a name lies where its hash says, or with its directory; fixed at formatting"},
	{"cluster", "sync", CHOICE(cluster.sync, syncs), "periodic",
	 "Whether the journal is synced every mds.sync_interval, or before every reply"},
	{"cluster", "auth", ON_OFF(cluster.auth), "on", "Whether clients need a key"},
	{"cluster", "secret_file", PATH(cluster.secret_file), NULL,
	 "The secret that the servers and the switch share"},

	{"switch", "address", ADDRESS(sw.ip), NULL, "The switch's own address"},
	{"switch", "dirty_port", PORT(sw.dirty_port), "7400", "UDP port of the dirty set"},
	{"switch", "pull_port", PORT(sw.pull_port), "7401", "UDP port on which servers get pulls"},
	{"switch", "control_port", PORT(sw.control_port), "7402", "UDP port of the loader"},
	{"switch", "sets", COUNT(sw.sets, 1, DIRTY_MAX_SETS), "131072",
	 "Sets in the dirty set; a power of two"},
	{"switch", "ways", COUNT(sw.ways, 0, DIRTY_MAX_WAYS), "10",
	 "Tags in each set; with 0, every insert overflows"},
	{"switch", "sweep_interval", DURATION(sw.sweep_interval_us, US_PER_MS), "10s",
	 "Time between sweeps for tags that nobody will query"},
	{"switch", "server_ports", LIST(sw.server_ports), NULL, "Interfaces that lead to servers"},
	{"switch", "client_ports", LIST(sw.client_ports), NULL, "Interfaces that lead to clients"},
	{"switch", "pin_dir", PATH(sw.pin_dir), NULL,
	 "Directory on a bpffs where the switch's state outlives the loader"},
	{"switch", "xdp_mode", CHOICE(sw.xdp_mode, xdp_modes), "auto",
	 "How the ports run XDP; auto is native, unless a port's driver lacks that"},
	{"switch", "dispatcher", ON_OFF(sw.dispatcher), "on",
	 "Whether a port with no XDP program gets libxdp's dispatcher, so that others can join"},

	{"tracker", "address", ADDRESS(tracker.ip), NULL, "The dedicated tracker's address"},
	{"tracker", "port", PORT(tracker.port), "7440",
	 "UDP port of its worker 0; worker i has port + i"},
	{"tracker", "workers", COUNT(tracker.workers, 1, MAX_RANGES), "1",
	 "Its threads, each with a range of the sets"},

	{"mds", "workers", COUNT(mds.workers, 1, MAX_HOST_WORKERS), "1",
	 "Worker threads of each host"},
	{"mds", "memory", SIZE(mds.memory_bytes, 16 * KIB, 64 * KIB * MIB), "256MiB",
	 "A host's memory for records and caches, split among its workers"},
	{"mds", "changelog", SIZE(mds.changelog_bytes, 4 * KIB, 1024 * MIB), "4MiB",
	 "Change-log that one worker may hold for one owner"},
	{"mds", "push_delay", DURATION(mds.push_delay_us, 0), "5ms",
	 "Time before a change-log that does not fill a datagram is pushed"},
	{"mds", "aggregate_delay", DURATION(mds.aggregate_delay_us, 0), "200ms",
	 "Time without pushes before an owner aggregates a directory"},
	{"mds", "compaction", ON_OFF(mds.compaction), "on",
	 "Whether a run of changes to one directory updates its inode once; off is for comparison"},
	{"mds", "sync_interval", DURATION(mds.sync_interval_us, 1), "100ms",
	 "Time between syncs of the journal"},
	{"mds", "open_lease", DURATION(mds.open_lease_us, US_PER_MS), "30s",
	 "Time for which a silent client keeps its open files and locks"},
	{"mds", "invalidations", COUNT(mds.invalidations, 2, MAX_TABLE), "65536",
	 "Length of the invalidation list"},
	{"mds", "dirty_directories", COUNT(mds.dirty_directories, 1, MAX_TABLE), "65536",
	 "Dirty directories that an owner keeps track of"},
	{"mds", "remembered_replies", COUNT(mds.remembered_replies, 4, MAX_TABLE), "65536",
	 "Replies that a worker keeps for retries"},
	{"mds", "waiting_requests", COUNT(mds.waiting_requests, 1, MAX_TABLE), "8192",
	 "Requests that may wait in a worker"},

	{"data", "ticket_lifetime", DURATION(data.ticket_lifetime_us, 100 * US_PER_MS), "1min",
	 "Time for which a ticket lets a client reach a file's data"},
	{"data", "key_period", DURATION(data.key_period_us, 100 * US_PER_MS), "1h",
	 "Time for which one key signs tickets; at least ticket_lifetime"},
	{"data", "failover", DURATION(data.failover_us, 10 * US_PER_MS), "2s",
	 "Time for which a node may be silent before a client goes on without it"},
	{"data", "replace_after", LONG_DURATION(data.replace_after_us), "10min",
	 "Time for which a node may be down before others take over its copies"},
	{"data", "repair_rate", SIZE(data.repair_bytes_per_s, 64 * KIB, 64 * KIB * MIB), "64MiB",
	 "What a node repairs or scrubs in a second"},
	{"data", "scrub_interval", LONG_DURATION(data.scrub_interval_us), "168h",
	 "Time between a node's checks of all that it holds"},
	{"data", "parity_pool", SIZE(data.parity_pool_bytes, 64 * KIB, 4096 * MIB), "64MiB",
	 "A node's memory for parity that is being summed up"},
	{"data", "datagrams", ON_OFF(data.datagrams), "on",
	 "Whether small writes of replicated files go as datagrams"},
	{"data", "offload", ON_OFF(data.offload), "on",
	 "Whether a node has its kernel forward those, if it may load the program"},
	{"data", "offload_entries", COUNT(data.offload_entries, 1, MAX_TABLE), "1024",
	 "Writes of several datagrams that the kernel keeps a verdict on"},

	{"monitor", "listen", CHOICE(monitor.listen, listens), "loopback",
	 "Whether a daemon serves metrics on 127.0.0.1, on its own address or on all"},
	{"monitor", "port", COUNT(monitor.port, 0, UINT16_MAX - 300), "7500",
	 "TCP port of mds0's metrics, from which the others' follow; 0 for none"},
	{"monitor", "log_level", CHOICE(monitor.log_level, log_level_names), "info",
	 "The least that daemons and mounts log"},

	{"client", "key_file", PATH(client.key_file), NULL, "The client's key"},
	{"client", "timeout", DURATION(client.timeout_us, US_PER_MS), "1min",
	 "Time that an operation waits for the cluster"},
	{"client", "window", COUNT(client.window, 1, MAX_WINDOW), "512", "Requests on the wire"},
	{"client", "cache_entries", COUNT(client.cache_entries, 1, MAX_TABLE), "65536",
	 "Directories in the client's cache"},

	{"cache", "address", ADDRESS(cache.ip), NULL,
	 "The gateway's address; with this or url, clients use the cache"},
	{"cache", "port", COUNT(cache.port, 1, UINT16_MAX - CACHE_MAX_INSTANCES), "7450",
	 "Its TCP port; its instances have the next ones, for TCP and UDP"},
	{"cache", "url", LIST(cache.url), NULL,
	 "Where a platform serves the cache, with {} for the number of the deployment"},
	{"cache", "deployments", COUNT(cache.deployments, 1, CACHE_MAX_DEPLOYMENTS), "4",
	 "Parts into which directories are split, each with instances of its own"},
	{"cache", "http_every", COUNT(cache.http_every, 1, MAX_TABLE), "100",
	 "One in so many of a client's reads goes by HTTP, so that the platform sees the load"},
	{"cache", "straggler", DURATION(cache.straggler_us, US_PER_MS), "20ms",
	 "The least time for which a client waits for an instance"},
	{"cache", "memory", SIZE(cache.memory_bytes, 16 * KIB, 64 * KIB * MIB), "64MiB",
	 "An instance's memory for what it holds"},
	{"cache", "lease", AT(cache.lease_us), VALUE_DURATION, 100 * US_PER_MS, CACHE_MAX_LEASE_US,
	 NULL, "2s", "Time for which an instance that does not answer can hold up a writer"},
	{"cache", "loans", COUNT(cache.loans, 1, MAX_TABLE), "262144",
	 "Inodes, and as many paths, that a worker may have lent to instances"},
	{"cache", "instances", COUNT(cache.instances, 1, CACHE_MAX_INSTANCES), "8",
	 "The most instances that the gateway runs"},
	{"cache", "keep", COUNT(cache.keep, 0, CACHE_MAX_INSTANCES), "0",
	 "Instances of each deployment that it runs even with no load"},
	{"cache", "concurrency", COUNT(cache.concurrency, 1, 64), "2",
	 "HTTP requests that it gives an instance at a time"},
	{"cache", "idle", DURATION(cache.idle_us, 100 * US_PER_MS), "30s",
	 "Time without one after which it stops an instance"},
	{"cache", "cgroups", PATH(cache.cgroups), NULL,
	 "Directory of the cgroups 0, 1 and so on, into which it moves instances once they serve"},

	{"etcd", "endpoints", LIST(etcd.endpoints), NULL,
	 "URLs of the etcd that a cluster needs in order to grow or shrink, and for the cache"},
	{"etcd", "prefix", LIST(etcd.prefix), "/switchfs", "What this cluster's keys start with"},
	{"etcd", "ca_file", PATH(etcd.ca_file), NULL,
	 "The authority that signed etcd's certificate"},
	{"etcd", "cert_file", PATH(etcd.cert_file), NULL, "A client certificate for etcd"},
	{"etcd", "key_file", PATH(etcd.key_file), NULL, "That certificate's key"},

	{SPINE_SECTION, "address", ADDRESS(spines[0].ip), NULL,
	 "The address of one of several switches"},
	{SPINE_SECTION, "leaf_ports", LIST(spines[0].leaf_ports), NULL,
	 "Its interfaces that lead to leaves"},
	{SPINE_SECTION, "own_port", LIST(spines[0].own_port), NULL,
	 "The peer of the veth that has its address"},

	{LEAF_SECTION, "address", ADDRESS(leaves[0].ip), NULL, "The leaf's own address"},
	{LEAF_SECTION, "server_ports", LIST(leaves[0].server_ports), NULL,
	 "Its interfaces that lead to servers"},
	{LEAF_SECTION, "client_ports", LIST(leaves[0].client_ports), NULL,
	 "Those that lead to clients, and to its own address"},
	{LEAF_SECTION, "spine_ports", LIST(leaves[0].spine_ports), NULL,
	 "Those that lead to switch0, switch1 and so on, in that order"},

	{HOST_SECTION, "address", ADDRESS(hosts[0].ip), NULL, "The host's address"},
	{HOST_SECTION, "port", PORT(hosts[0].port), "7410",
	 "UDP port of worker 0; worker i has port + i"},
	{HOST_SECTION, "echo_port", COUNT(hosts[0].echo_port, 0, UINT16_MAX), "0",
	 "UDP port of the echo loop for `bench echo`; 0 for none"},
	{HOST_SECTION, "store", PATH(hosts[0].store), NULL,
	 "Directory of the host's journals and tables"},
	{HOST_SECTION, "joins", ON_OFF(hosts[0].joins), "off",
	 "Whether it comes by `switchfs cluster add`, after the file system was made"},

	{DATA_SECTION, "address", ADDRESS(data_nodes[0].ip), NULL, "The data node's address"},
	{DATA_SECTION, "port", PORT(data_nodes[0].port), "7430", "Its TCP and UDP port"},
	{DATA_SECTION, "store", PATH(data_nodes[0].store), NULL, "Directory of its chunks"},
	{DATA_SECTION, "joins", ON_OFF(data_nodes[0].joins), "off",
	 "Whether it comes by `switchfs cluster add`"},
};

const size_t config_key_count = ARRAY_SIZE(config_keys);
_Static_assert(ARRAY_SIZE(config_keys) <= CONFIG_MAX_KEYS,
	       "the parser notes where each key is set");
