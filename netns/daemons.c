/* Starts a rig's daemons, and asks them from client0 whether they serve. */
#include "netns/daemons.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/control.h"
#include "common/auth/key_file.h"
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

int daemon_start(const struct rig *rig, const struct host *host, struct error *error)
{
	struct path config = state_path(rig, RIG_CONFIG_FILE, "");
	char self[PATH_MAX], number[16];
	static const char *const commands[] = {[HOST_SWITCH] = "switch",
					       [HOST_MDS] = "mds",
					       [HOST_DATA] = "data",
					       [HOST_TRACKER] = "tracker",
					       [HOST_LEAF] = "switch"};
	const char *role = commands[host->role];
	const char *const single[] = {self, role, "run", "--config", config.text, NULL};
	bool is_numbered = host->role == HOST_MDS || host->role == HOST_DATA;
	const char *const server[] = {self, role, "--config", config.text, "--host", number, NULL};
	int err = process_own_path(self, error);

	snprintf(number, sizeof(number), "%u", host->number);
	return err ? err : process_spawn(rig, host, is_numbered ? server : single, error);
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

		if (pid_of_daemon(wait->rig, &host))
			continue;
		if (!wait->started || wait->started->ip == host.ip)
			return fail_with_log(wait->rig, &host, ESRCH, "died", error);
		wait->switch_runs &= !host_is_switch(&host);
		wait->servers_run &= host.role != HOST_MDS;
	}
	return 0;
}

/* A worker is ready once it has met all its peers, which it cannot while one is down. */
static int await_node(struct wait *wait, const struct host *host, uint16_t node,
		      struct error *error)
{
	for (;;) {
		uint64_t waited_us = clock_monotonic_us() - wait->began_us;
		uint64_t answer_wait_us =
			min_u64(FIRST_ANSWER_WAIT_US + waited_us / 8, LONGEST_ANSWER_WAIT_US);
		struct switchfs_statfs space;
		struct status status = {0};
		int err = take_roll(wait, error);

		if (err || !pid_of_daemon(wait->rig, host))
			return err;
		/* With a switch down we may get no answer, and only see that the daemon lives. */
		if (!wait->switch_runs && waited_us > UNREACHABLE_WATCH_US)
			return 0;
		if (waited_us > PATIENCE_US)
			return fail_with_log(wait->rig, host, ETIMEDOUT,
					     "does not serve after a minute", error);

		if (host->role == HOST_DATA)
			err = control_space(wait->fs, node, LONGEST_ANSWER_WAIT_US, &space);
		else
			err = control_status(wait->fs, node, answer_wait_us, &status);
		if (err == -EKEYREJECTED && wait->started)
			return 0; /* it answers, and the rig's own key has been revoked */
		if (err == -EKEYREJECTED)
			return error_set(error, EKEYREJECTED,
					 "%s refuses the key in client.key_file; if that is the "
					 "rig's own, delete it and `up` issues another",
					 host->name);
		if (!err && (host->role != HOST_MDS || !wait->servers_run ||
			     status_value(&status, "ready")))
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
