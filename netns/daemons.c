/* Starts a rig's daemons, and asks them from client0 whether they serve. */
#include "netns/daemons.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/control.h"
#include "cluster/etcd.h"
#include "common/auth/key_file.h"
#include "common/io/udp.h"
#include "netns/files.h"
#include "netns/pid.h"
#include "netns/process.h"

#define PATIENCE_US (60 * US_PER_S)
#define FIRST_ANSWER_WAIT_US (5 * US_PER_MS)
#define LONGEST_ANSWER_WAIT_US (100 * US_PER_MS)
#define PAUSE_US (2 * US_PER_MS)
#define UNREACHABLE_WATCH_US (300 * US_PER_MS)

struct wait {
	const struct rig *rig;
	const struct host *started;
	struct switchfs *fs;
	uint64_t began_us;
	bool switch_runs; /* every one */
	bool servers_run; /* all of them */
};

static int start_etcd(const struct rig *rig, const struct host *host, struct error *error)
{
	struct path store = state_path(rig, host->name, ""), url = etcd_url();
	const char *const version[] = {"etcd", "--version", NULL};
	const char *const argv[] = {"etcd",	"--data-dir",
				    store.text, "--listen-client-urls",
				    url.text,	"--advertise-client-urls",
				    url.text,	"--heartbeat-interval",
				    "20",	"--election-timeout",
				    "200",	NULL};

	if (process_run(rig, host, version, "", error))
		return error_set(
			error, ENOENT,
			"a rig needs etcd to change or to cache: apt-get install etcd-server");
	return process_spawn(rig, host, argv, error);
}

static int start_own(const struct rig *rig, const struct host *host, struct error *error)
{
	struct path config = state_path(rig, RIG_CONFIG_FILE, "");
	char self[PATH_MAX], number[16];
	static const char *const commands[] = {
		[HOST_SWITCH] = "switch",   [HOST_MDS] = "mds",	    [HOST_DATA] = "data",
		[HOST_TRACKER] = "tracker", [HOST_LEAF] = "switch", [HOST_GATEWAY] = "gateway"};
	const char *role = commands[host->role];
	const char *const single[] = {
		self, role, "--config", config.text, host->role == HOST_GATEWAY ? NULL : "run",
		NULL};
	bool is_numbered = host->role == HOST_MDS || host->role == HOST_DATA;
	const char *const server[] = {self, role, "--config", config.text, "--host", number, NULL};
	int err = process_own_path(self, error);

	snprintf(number, sizeof(number), "%u", host->number);
	return err ? err : process_spawn(rig, host, is_numbered ? server : single, error);
}

int daemon_start(const struct rig *rig, const struct host *host, struct error *error)
{
	return (host->role == HOST_ETCD ? start_etcd : start_own)(rig, host, error);
}

int daemon_stop_switch(const struct rig *rig, const struct host *host, struct error *error)
{
	struct path config = state_path(rig, RIG_CONFIG_FILE, "");
	char self[PATH_MAX];
	const char *const argv[] = {self, "switch", "stop", "--config", config.text, NULL};
	int err = process_own_path(self, error);

	return err ? err : process_run(rig, host, argv, "", error);
}

static int fail_with_log(const struct rig *rig, const struct host *host, int code, const char *what,
			 struct error *error)
{
	int fd = open(state_path(rig, host->name, ".log").text, O_RDONLY | O_CLOEXEC);
	char buffer[640];
	const char *line = read_last_line(fd, buffer, sizeof(buffer));

	if (fd >= 0)
		close(fd);
	return error_set(error, code, "%s %s: %s", host->name, what,
			 *line ? line : "its log is empty");
}

static bool interrupted(void)
{
	sigset_t pending;

	sigpending(&pending);
	return sigismember(&pending, SIGINT) || sigismember(&pending, SIGTERM) ||
	       sigismember(&pending, SIGHUP);
}

static int take_roll(struct wait *wait, struct error *error)
{
	if (interrupted())
		return error_set(error, EINTR, "interrupted");

	wait->switch_runs = wait->servers_run = true;
	for (unsigned int i = 0; i < daemon_count(wait->rig); i++) {
		struct host host = host_at(wait->rig, i);

		if (pid_of_daemon(wait->rig, &host) || host_has_left(wait->rig, &host))
			continue;
		if (!wait->started || wait->started->ip == host.ip)
			return fail_with_log(wait->rig, &host, ESRCH, "died", error);
		wait->switch_runs &= !host_is_switch(&host);
		wait->servers_run &= host.role != HOST_MDS;
	}
	return 0;
}

static int ask_etcd(const struct config *config)
{
	struct etcd *etcd = etcd_new(&config->etcd);
	struct error ignored; /* its log says more */
	int64_t revision;
	json_t *value;
	int err = etcd_get(etcd, "none", &value, &revision, &ignored);

	json_decref(value);
	etcd_free(etcd);
	return err;
}

static int ask_gateway(const struct config *config)
{
	struct sockaddr_in name =
		udp_sockaddr((struct address){config->cache.ip, config->cache.port});
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
	struct timeval wait = {.tv_usec = LONGEST_ANSWER_WAIT_US};
	int err = fd < 0 || setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &wait, sizeof(wait)) ||
				  connect(fd, (struct sockaddr *)&name, sizeof(name))
			  ? -errno
			  : 0;

	if (fd >= 0)
		close(fd);
	return err;
}

static bool is_member(const struct config *config, const struct host *host)
{
	if (host->role == HOST_DATA)
		return config->data_nodes[host->number].present;
	return host->role != HOST_MDS || config->hosts[host->number].present;
}

/* A host that waits to join, or has left, has nothing to serve. */
static int ask(const struct wait *wait, const struct host *host, uint16_t node, uint64_t wait_us)
{
	const struct config *config = control_config(wait->fs);
	struct status status;
	int err = is_member(config, host) ? 0
					  : control_find_members(wait->fs, LONGEST_ANSWER_WAIT_US);

	if (!is_member(config, host))
		return wait->servers_run ? err : 0;
	if (host->role == HOST_ETCD)
		return ask_etcd(config);
	if (host->role == HOST_GATEWAY)
		return ask_gateway(config);
	err = host->role == HOST_DATA
		      ? control_data_status(wait->fs, node, LONGEST_ANSWER_WAIT_US, &status)
		      : control_status(wait->fs, node, wait_us, &status);
	if (!err && (host->role == HOST_MDS || host->role == HOST_DATA) && wait->servers_run &&
	    !status_value(&status, "ready"))
		return -EAGAIN;
	return err;
}

/* A worker is ready once it has met all its peers, which it cannot while one is down. */
static int await_node(struct wait *wait, const struct host *host, uint16_t node,
		      struct error *error)
{
	for (;;) {
		uint64_t waited_us = clock_monotonic_us() - wait->began_us;
		uint64_t answer_wait_us =
			min_u64(FIRST_ANSWER_WAIT_US + waited_us / 8, LONGEST_ANSWER_WAIT_US);
		int err = take_roll(wait, error);

		if (err || !pid_of_daemon(wait->rig, host))
			return err;
		/* With a switch down we may get no answer, and only see that the daemon lives. */
		if (!wait->switch_runs && waited_us > UNREACHABLE_WATCH_US)
			return 0;
		if (waited_us > PATIENCE_US)
			return fail_with_log(wait->rig, host, ETIMEDOUT,
					     "does not serve after a minute", error);

		err = ask(wait, host, node, answer_wait_us);
		if (err == -EKEYREJECTED && wait->started)
			return 0; /* it answers, and the rig's own key has been revoked */
		if (err == -EKEYREJECTED)
			return error_set(error, EKEYREJECTED,
					 "%s refuses the key in client.key_file; if that is the "
					 "rig's own, delete it and `up` issues another",
					 host->name);
		if (!err)
			return 0;
		usleep(PAUSE_US);
	}
}

static int await_all(struct wait *wait, const struct config *config, struct error *error)
{
	struct host host;
	int err = 0;

	for (unsigned int i = 0; i < wait->rig->switches + wait->rig->leaves && !err; i++) {
		host = host_at(wait->rig, i);
		err = await_node(wait, &host,
				 (host.role == HOST_LEAF ? NODE_LEAF : NODE_SWITCH) + host.number,
				 error);
	}
	host = host_of(HOST_TRACKER, 0);
	for (unsigned int i = 0; i < config->tracker.workers && !err; i++)
		err = await_node(wait, &host, NODE_TRACKER + i, error);
	for (unsigned int server = 0; server < wait->rig->servers; server++) {
		host = host_of(HOST_MDS, server);
		for (unsigned int i = 0; i < config->mds.workers && !err; i++)
			err = await_node(wait, &host, server * MAX_HOST_WORKERS + i, error);
	}
	for (unsigned int node = 0; node < wait->rig->data_nodes && !err; node++) {
		host = host_of(HOST_DATA, node);
		err = await_node(wait, &host, node, error);
	}
	host = host_of(HOST_ETCD, 0);
	if (!err && wait->rig->etcds)
		err = await_node(wait, &host, 0, error);
	host = host_of(HOST_GATEWAY, 0);
	if (!err && wait->rig->gateways)
		err = await_node(wait, &host, 0, error);
	return err ? err : take_roll(wait, error);
}

int daemons_await(const struct rig *rig, const struct host *started, struct error *error)
{
	struct wait wait = {.rig = rig, .started = started, .began_us = clock_monotonic_us()};
	struct host client = host_of(HOST_CLIENT, 0);
	int home_fd = process_mark_home(error), err;
	struct client_key key;
	struct config config;

	if (home_fd < 0)
		return home_fd;

	err = config_load(&config, state_path(rig, RIG_CONFIG_FILE, "").text, error);
	if (!err)
		err = key_load(&key, &config, error);
	if (!err)
		err = process_enter(rig, &client, error);
	if (!err)
		err = control_connect(&wait.fs, &config, &key, error);
	if (!err) {
		err = await_all(&wait, &config, error);
		switchfs_disconnect(wait.fs);
	}
	process_go_home(home_fd);
	return err;
}
