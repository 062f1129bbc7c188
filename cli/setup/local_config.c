/* Gives a standalone file system its config, with a loopback address that no other has. */
#include "cli/setup/local_config.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "common/io/udp.h"

static bool is_loopback(uint32_t ip)
{
	return ip >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

/* The top of a disk of its own has a lost+found. */
static int check_unused(const char *home, struct error *error)
{
	DIR *directory = opendir(home);
	const struct dirent *entry;
	int result = 0;

	if (!directory)
		return error_errno(error, errno, "%s", home);
	while (!result && (entry = readdir(directory)))
		if (strcmp(entry->d_name, ".") && strcmp(entry->d_name, "..") &&
		    strcmp(entry->d_name, "lost+found"))
			result = error_set(error, ENOTEMPTY,
					   "%s holds %s and no " HOME_CONFIG
					   "; name a new or an empty directory",
					   home, entry->d_name);
	closedir(directory);
	return result;
}

static void start_config(struct config *config)
{
	home_config_defaults(config);
	config->cluster.tracker = TRACKER_OWNER;
	config->monitor.listen = LISTEN_OWN;
	config->hosts[0].present = config->data_nodes[0].present = true;
	config->hosts[0].ip = config->data_nodes[0].ip = INADDR_LOOPBACK;
	snprintf(config->hosts[0].store, CONFIG_PATH_BYTES, "mds0");
	snprintf(config->data_nodes[0].store, CONFIG_PATH_BYTES, "data0");
}

static bool stands_alone(const struct config *config)
{
	for (int number = 1; number < MAX_HOSTS; number++)
		if (config->hosts[number].present || config->data_nodes[number].present)
			return false;
	return is_loopback(config->hosts[0].ip) && is_loopback(config->data_nodes[0].ip) &&
	       (config->cluster.tracker == TRACKER_OWNER ||
		config->cluster.tracker == TRACKER_NONE);
}

/*
 * All of 127/8 is this host. One address of 2^22, by the directory's identity, keeps the usual
 * ports apart from those of any other run, a copy of this directory included.
 */
static int choose_address(struct config *config, const char *home, struct error *error)
{
	struct stat status;

	if (stat(home, &status))
		return error_errno(error, errno, "%s", home);

	uint64_t identity[] = {status.st_dev, status.st_ino};
	uint32_t hash = XXH3_64bits(identity, sizeof(identity));

	config->hosts[0].ip = config->data_nodes[0].ip = 0x7f400000 | (hash & 0x3fffff);
	return 0;
}

int local_config_prepare(const char *home, const struct settings_given *settings,
			 struct error *error)
{
	struct config config, before = {0};
	char path[PATH_MAX];
	bool is_new = access(home_path(path, home, HOME_CONFIG), F_OK) != 0;
	int result = is_new ? check_unused(home, error) : config_read(&before, path, error);

	if (result)
		return result;
	if (is_new)
		start_config(&config);
	else
		memcpy(&config, &before, sizeof(config));

	result = home_apply(&config, settings, error) ?: config_check(&config, error);
	if (result)
		return result;
	if (!stands_alone(&config))
		return error_set(
			error, EINVAL,
			"%s: standalone runs only [mds0] and [data0] on loopback, with the "
			"tracker owner or none; a cluster needs `switchfs mds` and "
			"`switchfs data`",
			path);
	if (!is_new && (config.mds.workers != before.mds.workers ||
			config.cluster.placement != before.cluster.placement))
		return error_set(error, EINVAL,
				 "%s: mds.workers and cluster.placement are fixed by the first run",
				 path);

	result = choose_address(&config, home, error);
	if (!result && (settings->count || config.hosts[0].ip != before.hosts[0].ip))
		result = home_write_config(home, &config, true, error);
	return result ?: home_make_keys(home, error);
}
