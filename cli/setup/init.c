/* `switchfs init`: writes the config and the keys of a new cluster. */
#include <errno.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/setup/home.h"
#include "common/config/trackers.h"
#include "common/io/directory.h"
#include "netns/files.h"

#define DAEMON_USER "switchfs" /* as in the systemd units */

static const char help[] =
	"Usage: switchfs init DIR --mds ADDRESS... [--data ADDRESS]... [OPTION]...\n"
	"\n"
	"Writes DIR/switchfs.conf, the servers' secret DIR/secret, and a trusted key "
	"DIR/client.key.\n"
	"If any of them exists, it writes nothing. Run by root, it gives the secret to the user\n"
	"switchfs, if there is one.\n"
	"\n"
	"  --mds ADDRESS         The next metadata server, from [mds0] on; commas join several\n"
	"  --data ADDRESS        The next data node, likewise\n"
	"  --stores DIR          Where each host keeps its store (default: /var/lib/switchfs)\n"
	"  --switch ADDRESS      The switch's own address; without one, the tracker is owner\n"
	"  --server-ports LIST   The switch's interfaces that lead to metadata servers\n"
	"  --client-ports LIST   Those that lead to all else\n"
	"  --set SECTION.KEY=VALUE   Any key of `switchfs config keys`\n"
	"\n"
	"Examples:\n"
	"  switchfs init /etc/switchfs --mds 10.0.1.1,10.0.1.2 --data 10.0.3.1\n"
	"  switchfs init cluster --mds 10.0.1.1 --data 10.0.3.1 --switch 10.0.0.1 \\\n"
	"      --server-ports eth1 --client-ports eth2,own-port --set mds.workers=4\n";

static const char *const names[] = {HOME_CONFIG, HOME_SECRET, HOME_KEY};

struct hosts {
	const char *lists[MAX_HOSTS];
	unsigned int count;
};

struct request {
	struct hosts servers, data_nodes;
	const char *stores, *switch_address, *server_ports, *client_ports;
	struct settings_given settings;
};

static int add_hosts(struct config *config, const char *role, const struct hosts *hosts,
		     const char *stores, struct error *error)
{
	int number = 0;

	for (unsigned int i = 0; i < hosts->count; i++) {
		for (const char *next = hosts->lists[i]; next; number++) {
			int size = strcspn(next, ",");

			if (home_set(config, error, "%s%d.address=%.*s", role, number, size,
				     next) ||
			    home_set(config, error, "%s%d.store=%s/%s%d", role, number, stores,
				     role, number))
				return -EINVAL;
			next = next[size] ? next + size + 1 : NULL;
		}
	}
	return 0;
}

static int add_switch(struct config *config, const struct request *request, struct error *error)
{
	if (!request->switch_address && (*request->server_ports || *request->client_ports))
		return error_set(error, EINVAL, "the switch's ports need --switch ADDRESS");
	if (!request->switch_address)
		return config_set(config, "cluster.tracker=owner", error);
	return home_set(config, error, "switch.address=%s", request->switch_address)
		       ?: home_set(config, error, "switch.server_ports=%s", request->server_ports)
		       ?: home_set(config, error, "switch.client_ports=%s", request->client_ports)
		       ?: config_set(config, "switch.pin_dir=/sys/fs/bpf/switchfs", error);
}

static int describe(struct config *config, const struct request *request, struct error *error)
{
	int result;

	home_config_defaults(config);
	result = add_hosts(config, "mds", &request->servers, request->stores, error)
			 ?: add_hosts(config, "data", &request->data_nodes, request->stores, error)
			 ?: add_switch(config, request, error);
	return result ?: home_apply(config, &request->settings, error) ?: config_check(config, error);
}

static int give_secret_to_daemons(const char *home, struct error *error)
{
	const struct passwd *user = geteuid() == 0 ? getpwnam(DAEMON_USER) : NULL;
	char path[PATH_MAX];

	if (user && lchown(home_path(path, home, HOME_SECRET), user->pw_uid, user->pw_gid))
		return error_errno(error, errno, "%s", path);
	return 0;
}

static int write_files(const char *home, const struct config *config, struct error *error)
{
	char path[PATH_MAX];
	struct stat status;
	int result;

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (!lstat(home_path(path, home, names[i]), &status))
			return error_set(
				error, EEXIST,
				"%s exists, so nothing was written; name another directory", path);

	result = home_write_config(home, config, false, error);
	if (result)
		return result;
	result = home_make_keys(home, error) ?: give_secret_to_daemons(home, error);
	for (size_t i = 0; result && i < ARRAY_SIZE(names); i++)
		unlink(home_path(path, home, names[i]));
	return result;
}

static int write_home(const char *home, const struct config *config, struct error *error)
{
	/* The daemons' user must get in; the files' own modes keep the keys. */
	umask(022);
	if (make_directories(home, error) < 0)
		return -EIO;

	int fd = directory_claim(home, error);

	if (fd < 0)
		return fd;

	int result = write_files(home, config, error);

	if (!result && fsync(fd))
		result = error_errno(error, errno, "%s", home);
	close(fd);
	return result;
}

int cmd_init(int argc, char **argv)
{
	struct request request = {
		.stores = "/var/lib/switchfs", .server_ports = "", .client_ports = ""};
	const struct cli_option options[] = {
		{"mds", .text = request.servers.lists, .count = &request.servers.count,
		 .max = MAX_HOSTS},
		{"data", .text = request.data_nodes.lists, .count = &request.data_nodes.count,
		 .max = MAX_HOSTS},
		{"stores", .text = &request.stores},
		{"switch", .text = &request.switch_address},
		{"server-ports", .text = &request.server_ports},
		{"client-ports", .text = &request.client_ports},
		{"set", .text = request.settings.list, .count = &request.settings.count,
		 .max = HOME_MAX_SETTINGS},
		{0},
	};
	struct config config;
	struct error error;

	if (cli_parse(argc, argv, options, help) != 1 || !request.servers.count || !*argv[0])
		return cli_usage(
			"init: expected DIR and --mds ADDRESS; see `switchfs init --help`");
	if (strlen(argv[0]) > HOME_MAX_BYTES)
		return cli_usage("init: DIR has over %d bytes", HOME_MAX_BYTES);
	if (describe(&config, &request, &error))
		return cli_usage("%s", error.text);
	if (write_home(argv[0], &config, &error))
		return cli_fail("%s", error.text);

	puts("Copy these to /etc/switchfs/, keeping their modes and owners:\n"
	     "  " HOME_CONFIG "   to every host\n"
	     "  " HOME_SECRET "          to servers, data nodes and the switch; never to a client\n"
	     "  " HOME_KEY
	     "      to hosts whose root you trust; `switchfs key issue` makes others\n"
	     "Then start the daemons, and run `switchfs doctor` on each host.");
	return EXIT_DONE;
}
