/* Gives a rig that is up the hosts that `rig add` and `rig remove` need, and takes them away. */
#include <errno.h>
#include <signal.h>
#include <unistd.h>

#include "netns/daemons.h"
#include "netns/files.h"
#include "netns/links/network.h"
#include "netns/pid.h"
#include "netns/rig.h"
#include "netns/state/state.h"

/* Its switch reads the new port from the config, and keeps its table. */
static int plug_in(struct rig *rig, const struct host *host, struct error *error)
{
	struct host owner = switch_of(rig, host);
	int err = state_add_host(rig, host, error) ?: network_add_host(rig, host, error);

	if (!err && pid_of_daemon(rig, &owner))
		err = pid_end_daemon(rig, &owner, SIGTERM, error)
			      ?: daemon_start(rig, &owner, error)
				 ?: daemons_await(rig, &owner, error);
	return err;
}

static int provide_etcd(struct rig *rig, struct error *error)
{
	struct host etcd = host_of(HOST_ETCD, 0);
	int err = rig->etcds ? 0 : plug_in(rig, &etcd, error);

	if (err || pid_of_daemon(rig, &etcd))
		return err;
	return daemon_start(rig, &etcd, error) ?: daemons_await(rig, &etcd, error);
}

static int add_host(struct rig *rig, bool of_data, struct host *host, struct error *error)
{
	unsigned int number = of_data ? rig->data_nodes : rig->servers;

	if (number == MAX_HOSTS)
		return error_set(error, ENOSPC, "rig %s has used all %d numbers for such hosts",
				 rig->name, MAX_HOSTS);
	*host = host_of(of_data ? HOST_DATA : HOST_MDS, number);
	return provide_etcd(rig, error) ?: plug_in(rig, host, error)
					   ?: daemon_start(rig, host, error);
}

static int open_locked(struct rig *rig, const char *name, struct error *error)
{
	int lock_fd = layout_open(rig, name, error) ?: layout_lock(rig, error);

	if (lock_fd >= 0)
		layout_read(rig); /* it may have grown during the wait */
	return lock_fd;
}

int rig_add_host(const char *name, bool of_data, char added[RIG_HOST_BYTES], struct error *error)
{
	struct host host = {0};
	struct rig rig;
	int lock_fd = open_locked(&rig, name, error);

	if (lock_fd < 0)
		return lock_fd;

	int err = add_host(&rig, of_data, &host, error);

	snprintf(added, RIG_HOST_BYTES, "%s", host.name);
	close(lock_fd);
	return err;
}

int rig_provide_etcd(const char *name, const char *host_name, struct error *error)
{
	struct host host;
	struct rig rig;
	int lock_fd = open_locked(&rig, name, error);

	if (lock_fd < 0)
		return lock_fd;

	int err = host_find(&rig, host_name, &host, error);

	if (!err && host.role != HOST_MDS && host.role != HOST_DATA)
		err = error_set(error, EINVAL, "%s: only servers and data nodes can be removed",
				host.name);
	err = err ?: provide_etcd(&rig, error);
	close(lock_fd);
	return err;
}

int rig_retire_host(const char *name, const char *host_name, struct error *error)
{
	struct host host;
	struct rig rig;
	int lock_fd = open_locked(&rig, name, error);

	if (lock_fd < 0)
		return lock_fd;

	int err = host_find(&rig, host_name, &host, error)
			  ?: write_text(state_path(&rig, host.name, LEFT_SUFFIX).text, "", error)
			     ?: pid_end_daemon(&rig, &host, SIGTERM, error);

	close(lock_fd);
	return err;
}
