/* Writes a cluster's first files. */
#include "cli/setup/home.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/auth/key_file.h"

const char *home_path(char path[PATH_MAX], const char *home, const char *name)
{
	snprintf(path, PATH_MAX, "%s/%s", home, name);
	return path;
}

void home_config_defaults(struct config *config)
{
	config_defaults(config);
	snprintf(config->cluster.secret_file, CONFIG_PATH_BYTES, HOME_SECRET);
	snprintf(config->client.key_file, CONFIG_PATH_BYTES, HOME_KEY);
}

int home_set(struct config *config, struct error *error, const char *format, ...)
{
	char assignment[2 * CONFIG_LIST_BYTES]; /* so that what is cut is refused as too long */
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(assignment, sizeof(assignment), format, arguments);
	va_end(arguments);
	return config_set(config, assignment, error);
}

int home_apply(struct config *config, const struct settings_given *settings, struct error *error)
{
	int result = 0;

	for (unsigned int i = 0; i < settings->count && !result; i++)
		result = config_set(config, settings->list[i], error);
	return result;
}

/* Closes the descriptor, and returns an errno. */
static int fill(int fd, const struct config *config)
{
	FILE *file = fdopen(fd, "w");
	int code;

	if (!file) {
		close(fd);
		return ENOMEM;
	}
	fputs("# `switchfs config keys` lists all keys, and `switchfs config check` their "
	      "values.\n",
	      file);
	config_write_brief(config, file);
	code = fflush(file) || fchmod(fd, 0644) || fsync(fd) ? errno : 0;
	fclose(file);
	return code;
}

int home_write_config(const char *home, const struct config *config, bool replaces,
		      struct error *error)
{
	char path[PATH_MAX], draft[PATH_MAX];
	int fd, code;

	home_path(path, home, HOME_CONFIG);
	home_path(draft, home, "." HOME_CONFIG ".XXXXXX");
	fd = mkostemp(draft, O_CLOEXEC);
	if (fd < 0)
		return error_errno(error, errno, "%s", path);

	code = fill(fd, config);
	if (!code && (replaces ? rename(draft, path) : link(draft, path)))
		code = errno;
	unlink(draft);
	return code ? error_errno(error, code, "%s", path) : 0;
}

int home_make_keys(const char *home, struct error *error)
{
	struct config config = {.cluster.auth = true};
	char key_path[PATH_MAX];
	struct client_key key;
	struct secret secret;
	int result = 0;

	snprintf(config.cluster.secret_file, CONFIG_PATH_BYTES, "%s/" HOME_SECRET, home);
	if (access(config.cluster.secret_file, F_OK))
		result = secret_create(config.cluster.secret_file, error);
	if (result || !access(home_path(key_path, home, HOME_KEY), F_OK))
		return result;

	result = secret_load(&secret, &config, error);
	if (!result) {
		key_issue(&key, &secret, KEY_TRUSTED, 0, 0);
		result = key_save(&key, key_path, error);
	}
	sodium_memzero(&secret, sizeof(secret));
	return result;
}
