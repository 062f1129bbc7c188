/* Names a rig's hosts and files. */
#include "netns/layout.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "netns/rig.h"

#define NETWORK 0x0a4d0000 /* 10.77.0.0: the third byte is the role, the fourth counts from 1 */

static struct path join(const char *dir, const char *name, const char *suffix)
{
	struct path path;

	if (snprintf(path.text, sizeof(path.text), "%s/%s%s", dir, name, suffix) >=
	    (int)sizeof(path.text))
		abort(); /* struct rig leaves room for every name */
	return path;
}

struct path run_path(const struct rig *rig, const char *name, const char *suffix)
{
	return join(rig->run_dir, name, suffix);
}

struct path state_path(const struct rig *rig, const char *name, const char *suffix)
{
	return join(rig->state_dir, name, suffix);
}

static bool name_is_valid(const char *name)
{
	if (!isalnum((unsigned char)*name) || strlen(name) >= RIG_NAME_BYTES)
		return false;
	for (; *name; name++)
		if (!isalnum((unsigned char)*name) && !strchr("._-", *name))
			return false;
	return true;
}

int layout_init(struct rig *rig, const char *name, struct error *error)
{
	const char *from_environment = getenv("SWITCHFS_RIG");

	if (!name)
		name = from_environment && *from_environment ? from_environment : "default";

	*rig = (struct rig){0};
	if (!name_is_valid(name))
		return error_set(error, EINVAL,
				 "\"%.200s\" cannot name a rig: use 1 to %d letters, digits, '.', "
				 "'_' and '-', starting with a letter or digit",
				 name, RIG_NAME_BYTES - 1);
	if (geteuid() != 0)
		return error_set(error, EPERM,
				 "a rig needs root, for its network namespaces and XDP; use sudo");

	snprintf(rig->name, sizeof(rig->name), "%s", name);
	snprintf(rig->run_dir, sizeof(rig->run_dir), RIG_RUN_ROOT "/%s", name);
	return 0;
}

static unsigned int count_hosts(const struct rig *rig, enum host_role role, unsigned int most)
{
	while (most && access(run_path(rig, host_of(role, most - 1).name, ".net").text, F_OK))
		most--;
	return most;
}

void layout_read(struct rig *rig)
{
	ssize_t size = readlink(run_path(rig, "state", "").text, rig->state_dir,
				sizeof(rig->state_dir) - 1);

	rig->state_dir[size < 0 ? 0 : size] = '\0';
	rig->switches = count_hosts(rig, HOST_SWITCH, MAX_RANGES);
	rig->leaves = count_hosts(rig, HOST_LEAF, RIG_LEAVES);
	rig->servers = count_hosts(rig, HOST_MDS, MAX_HOSTS);
	rig->data_nodes = count_hosts(rig, HOST_DATA, MAX_HOSTS);
	rig->etcds = count_hosts(rig, HOST_ETCD, 1);
	rig->gateways = count_hosts(rig, HOST_GATEWAY, 1);
	rig->clients = count_hosts(rig, HOST_CLIENT, RIG_MAX_CLIENTS);
}

static int not_up(const struct rig *rig, struct error *error)
{
	return error_set(error, ENOENT,
			 "rig %s is not up; raise it with `switchfs rig up --name %s`", rig->name,
			 rig->name);
}

int layout_open(struct rig *rig, const char *name, struct error *error)
{
	int err = layout_init(rig, name, error);

	if (err)
		return err;
	if (access(rig->run_dir, F_OK))
		return not_up(rig, error);
	if (access(run_path(rig, "complete", "").text, F_OK))
		return error_set(error, EBUSY,
				 "rig %s is only half up; if no `up` or `down` is at work, a crash "
				 "left it: clear it with `switchfs rig down --keep --name %s`",
				 rig->name, rig->name);
	layout_read(rig);
	return 0;
}

int layout_lock(const struct rig *rig, struct error *error)
{
	int fd = open(rig->run_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	struct stat locked, named;

	if (fd < 0)
		return errno == ENOENT ? not_up(rig, error)
				       : error_errno(error, errno, "%s", rig->run_dir);

	/* The holder that we waited for may have taken the rig down. */
	if (!flock(fd, LOCK_EX) && !fstat(fd, &locked) && !stat(rig->run_dir, &named) &&
	    locked.st_ino == named.st_ino)
		return fd;
	close(fd);
	return not_up(rig, error);
}

unsigned int daemon_count(const struct rig *rig)
{
	return rig->switches + rig->leaves + rig->servers + rig->data_nodes + 1 + rig->etcds +
	       rig->gateways;
}

unsigned int host_count(const struct rig *rig)
{
	return daemon_count(rig) + rig->clients;
}

struct host host_of(enum host_role role, unsigned int number)
{
	static const char *const prefixes[] = {"switch",  "mds",  "client", "data",
					       "tracker", "leaf", "etcd",   "gateway"};
	struct host host = {
		.role = role, .number = number, .ip = NETWORK + (role << 8) + number + 1};

	snprintf(host.name, sizeof(host.name), "%s%u", prefixes[role], number);
	return host;
}

struct span {
	enum host_role role;
	unsigned int count;
};

#define SPANS 8

static struct span span_at(const struct rig *rig, unsigned int index)
{
	const struct span spans[SPANS] = {
		{HOST_SWITCH, rig->switches},
		{HOST_LEAF, rig->leaves},
		{HOST_MDS, rig->servers},
		{HOST_DATA, rig->data_nodes},
		{HOST_TRACKER, 1},
		{HOST_ETCD, rig->etcds},
		{HOST_GATEWAY, rig->gateways},
		{HOST_CLIENT, rig->clients},
	};

	return spans[index];
}

struct host host_at(const struct rig *rig, unsigned int index)
{
	unsigned int at = 0;

	while (at < SPANS - 1 && index >= span_at(rig, at).count)
		index -= span_at(rig, at++).count;
	return host_of(span_at(rig, at).role, index);
}

int host_find(const struct rig *rig, const char *name, struct host *host, struct error *error)
{
	char names[SPANS * 64] = "";
	size_t used = 0;

	for (unsigned int i = 0; i < host_count(rig); i++) {
		*host = host_at(rig, i);
		if (!strcmp(host->name, name))
			return 0;
	}
	for (unsigned int i = 0; i < SPANS; i++) {
		struct span span = span_at(rig, i);

		if (span.count)
			used += snprintf(names + used, sizeof(names) - used, "%s%s",
					 used ? ", " : "", host_of(span.role, 0).name);
		if (span.count > 1)
			used += snprintf(names + used, sizeof(names) - used, " to %s",
					 host_of(span.role, span.count - 1).name);
	}
	return error_set(error, ENODEV, "%.200s: no such host; rig %s has %s", name, rig->name,
			 names);
}

bool host_has_left(const struct rig *rig, const struct host *host)
{
	return access(state_path(rig, host->name, LEFT_SUFFIX).text, F_OK) == 0;
}

bool host_is_switch(const struct host *host)
{
	return host->role == HOST_SWITCH || host->role == HOST_LEAF;
}

struct host switch_of(const struct rig *rig, const struct host *host)
{
	if (host_is_switch(host))
		return *host;
	return rig->leaves ? host_of(HOST_LEAF, host->number % rig->leaves)
			   : host_of(HOST_SWITCH, 0);
}

struct path host_address(const struct host *host)
{
	struct path address;

	snprintf(address.text, sizeof(address.text), "%u.%u.%u.%u", host->ip >> 24,
		 host->ip >> 16 & 0xff, host->ip >> 8 & 0xff, host->ip & 0xff);
	return address;
}

struct path etcd_url(void)
{
	struct host etcd = host_of(HOST_ETCD, 0);
	struct path url;

	snprintf(url.text, sizeof(url.text), "http://%.16s:%d", host_address(&etcd).text,
		 RIG_ETCD_PORT);
	return url;
}
