/* Moves interfaces into a rig and back. A record of each is written before it moves. */
#include "netns/links/borrow.h"

#include <arpa/inet.h>
#include <dirent.h>
#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#include "loader/datapath.h"
#include "loader/ports/nic.h"
#include "netns/files.h"
#include "netns/process.h"

#define HOME "home.ns"

struct path borrowed_name(unsigned int number)
{
	struct path name;

	snprintf(name.text, sizeof(name.text), "port%u", number);
	return name;
}

struct host borrower(const struct rig *rig)
{
	return host_of(rig->leaves ? HOST_LEAF : HOST_SWITCH, 0);
}

/* Every interface that is up has a link-local IPv6 address, and gets it again by itself. */
static bool would_be_lost(const struct sockaddr *address)
{
	if (address && address->sa_family == AF_INET6)
		return !IN6_IS_ADDR_LINKLOCAL(&((const struct sockaddr_in6 *)address)->sin6_addr);
	return address && address->sa_family == AF_INET;
}

/* A bridge, a bond or a VLAN that stands on it. */
static int check_uppers(const char *name, struct error *error)
{
	static const char prefix[] = "upper_";
	const struct dirent *entry;
	char path[PATH_MAX];
	int err = 0;
	DIR *dir;

	snprintf(path, sizeof(path), "/sys/class/net/%s", name);
	dir = opendir(path);
	if (!dir)
		return 0;
	while (!err && (entry = readdir(dir)))
		if (!strncmp(entry->d_name, prefix, strlen(prefix)))
			err = error_set(error, EBUSY, "--port %s: %s uses it, and would lose it",
					name, entry->d_name + strlen(prefix));
	closedir(dir);
	return err;
}

static int check(const char *name, const struct ifaddrs *addresses, struct error *error)
{
	size_t size = strlen(name);

	if (size >= IF_NAMESIZE || strchr(name, ':') || !if_nametoindex(name))
		return error_set(error, ENODEV,
				 "--port %.80s: no such interface; `ip link` lists them", name);

	/* An address may be listed under a label, such as eth1:0. */
	for (const struct ifaddrs *at = addresses; at; at = at->ifa_next)
		if (!strncmp(at->ifa_name, name, size) && strchr(":", at->ifa_name[size]) &&
		    would_be_lost(at->ifa_addr))
			return error_set(error, EBUSY,
					 "--port %s: has an address, which it would lose; if this "
					 "machine can do without it, run `ip address flush dev %s`",
					 name, name);

	return check_uppers(name, error);
}

int borrow_check(const struct rig_options *options, struct error *error)
{
	struct ifaddrs *addresses = NULL;
	int err = 0;

	if (options->port_count && getifaddrs(&addresses))
		return error_errno(error, errno, "cannot list the interfaces");
	for (unsigned int i = 0; i < options->port_count && !err; i++) {
		err = check(options->ports[i], addresses, error);
		for (unsigned int other = 0; other < i && !err; other++)
			if (!strcmp(options->ports[i], options->ports[other]))
				err = error_set(error, EINVAL, "--port %s: is named twice",
						options->ports[i]);
	}
	freeifaddrs(addresses);
	return err;
}

static int borrow(const struct rig *rig, const char *name, unsigned int number, struct error *error)
{
	struct host host = borrower(rig);
	struct path inside = borrowed_name(number), namespace = run_path(rig, host.name, ".net");
	const char *const move[] = {"ip",    "link",	     "set",  "dev",	  name,
				    "netns", namespace.text, "name", inside.text, NULL};
	const char *const raise[] = {"ip", "link", "set", "dev", inside.text, "up", NULL};
	char record[IF_NAMESIZE + 1];
	int err;

	snprintf(record, sizeof(record), "%c%s", nic_is_up(name) ? '+' : '-', name);
	err = write_text(run_path(rig, inside.text, ".borrowed").text, record, error);
	return err ?: process_run_here(move, "", error) ?: process_run(rig, &host, raise, "", error);
}

int borrow_all(const struct rig *rig, const struct rig_options *options, struct error *error)
{
	struct path home = run_path(rig, HOME, "");
	int err;

	if (!options->port_count)
		return 0;

	/* `down` may be called from another namespace. */
	err = write_text(home.text, "", error);
	if (!err && mount("/proc/thread-self/ns/net", home.text, "none", MS_BIND, NULL))
		err = error_errno(error, errno, "%s", home.text);
	for (unsigned int i = 0; i < options->port_count && !err; i++)
		err = borrow(rig, options->ports[i], i, error);
	return err;
}

/* Called in the borrower's namespace. An interface that was unplugged meanwhile is not there. */
static int give_back(const struct rig *rig, unsigned int number, struct error *error)
{
	struct path inside = borrowed_name(number), home = run_path(rig, HOME, "");
	char record[IF_NAMESIZE + 1] = "";
	int size = read_text(run_path(rig, inside.text, ".borrowed").text, record, sizeof(record));
	const char *const move[] = {
		"ip",	 "link",    "set",  "dev",	inside.text,
		"netns", home.text, "name", record + 1, *record == '+' ? "up" : "down",
		NULL};

	return size > 1 && if_nametoindex(inside.text) ? process_run_here(move, "", error) : 0;
}

int borrow_return(const struct rig *rig, struct error *error)
{
	struct path home = run_path(rig, HOME, "");
	struct switch_config config = {0};
	struct host host = borrower(rig);
	int home_fd, err = 0;

	if (access(home.text, F_OK))
		return 0;
	home_fd = process_mark_home(error);
	if (home_fd < 0)
		return home_fd;

	/* Not by `switch stop`: the interfaces must come back even if the config is broken. */
	snprintf(config.pin_dir, sizeof(config.pin_dir), "%s",
		 run_path(rig, rig->leaves ? "bpf/" : "bpf", rig->leaves ? host.name : "").text);
	if (!process_enter(rig, &host, error)) {
		err = datapath_stop(&config, error);
		for (unsigned int i = 0; i < RIG_MAX_PORTS && !err; i++)
			err = give_back(rig, i, error);
	}
	process_go_home(home_fd);
	if (!err)
		umount2(home.text, MNT_DETACH | UMOUNT_NOFOLLOW);
	return err;
}
