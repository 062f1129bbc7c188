/* Fills and empties a state directory. A marker file says that a rig owns its names there. */
#include "netns/state/state.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/auth/key_file.h"
#include "netns/files.h"
#include "netns/state/settings.h"

#define DEFAULT_ROOT "/var/lib/switchfs/rigs"
#define MARKER_FILE ".switchfs-rig"
#define CONFIG_DRAFT_FILE (RIG_CONFIG_FILE ".new")
#define CONFIG_MAX_BYTES (128 * KIB)

struct marker {
	bool present;
	bool made_dir;
	unsigned int servers, data_nodes;
	unsigned int switches; /* the most that it has had */
	char rig_name[RIG_NAME_BYTES];
};

struct state {
	struct marker found;
	bool made_dir;
	bool claimed;
	bool has_kept;
	struct config kept;
	struct config config;
};

static struct marker marker_read(const struct rig *rig)
{
	struct marker marker = {0};
	char text[128], *rest = text;

	if (read_text(state_path(rig, MARKER_FILE, "").text, text, sizeof(text)) < 0)
		return marker;

	marker.present = true;
	marker.servers = min_u64(strtoul(rest, &rest, 10), MAX_HOSTS);
	marker.made_dir = strtoul(rest, &rest, 10);
	rest += strspn(rest, " ");
	snprintf(marker.rig_name, sizeof(marker.rig_name), "%.*s", (int)strcspn(rest, "\n"), rest);
	marker.data_nodes = min_u64(strtoul(rest + strcspn(rest, "\n"), &rest, 10), MAX_HOSTS);
	marker.switches = max_u64(1, min_u64(strtoul(rest, NULL, 10), MAX_RANGES));
	return marker;
}

static int marker_write(const struct rig *rig, bool made_dir, unsigned int switches,
			struct error *error)
{
	char text[128];

	snprintf(text, sizeof(text), "%u %d %s\n%u %u\n", rig->servers, made_dir, rig->name,
		 rig->data_nodes, switches);
	return write_text(state_path(rig, MARKER_FILE, "").text, text, error);
}

static int refuse_shared(const struct rig *rig, const struct marker *marker, struct error *error)
{
	struct error ignored;
	struct rig other;

	if (!marker->present || !strcmp(marker->rig_name, rig->name) ||
	    layout_init(&other, marker->rig_name, &ignored))
		return 0;

	layout_read(&other);
	if (strcmp(other.state_dir, rig->state_dir) != 0)
		return 0;
	return error_set(error, EBUSY, "%s: rig %s is using it; choose another --state",
			 rig->state_dir, other.name);
}

/* Calls visit for each name that a rig with so many hosts makes, but for the marker. */
static int visit_names(const struct rig *rig, unsigned int servers, unsigned int data_nodes,
		       int (*visit)(const char *path, struct error *error), struct error *error)
{
	static const char *const names[] = {RIG_CONFIG_FILE, CONFIG_DRAFT_FILE, RIG_SECRET_FILE,
					    RIG_KEY_FILE,    "switch0.log",	"tracker0.log",
					    "etcd0",	     "etcd0.log",	"gateway0.log"};
	int err = 0;

	for (unsigned int i = 0; i < servers + data_nodes && !err; i++) {
		struct host host =
			i < servers ? host_of(HOST_MDS, i) : host_of(HOST_DATA, i - servers);

		err = visit(state_path(rig, host.name, "").text, error);
		if (!err)
			err = visit(state_path(rig, host.name, ".log").text, error)
				      ?: visit(state_path(rig, host.name, LEFT_SUFFIX).text, error);
	}
	for (size_t i = 0; i < ARRAY_SIZE(names) && !err; i++)
		err = visit(state_path(rig, names[i], "").text, error);
	return err;
}

/* The logs that a rig with `to` switches has, and one with `from` has not. */
static int visit_switch_logs(const struct rig *rig, unsigned int from, unsigned int to,
			     int (*visit)(const char *path, struct error *error),
			     struct error *error)
{
	int err = 0;

	for (unsigned int i = from; i < to && !err; i++)
		err = visit(state_path(rig, host_of(HOST_SWITCH, i).name, ".log").text, error);
	for (unsigned int i = 0; from == 1 && to > 1 && i < RIG_LEAVES && !err; i++)
		err = visit(state_path(rig, host_of(HOST_LEAF, i).name, ".log").text, error);
	return err;
}

/* An empty directory holds nothing to lose, and may be a disk that was mounted for a store. */
static int refuse_foreign(const char *path, struct error *error)
{
	struct stat info;

	if (lstat(path, &info) || (S_ISDIR(info.st_mode) && directory_is_empty(path)))
		return 0;
	return error_set(error, EEXIST,
			 "%s: exists, and no rig made it; move it away or choose another --state",
			 path);
}

int state_locate(struct rig *rig, const char *dir, struct error *error)
{
	char fallback[sizeof(DEFAULT_ROOT) + RIG_NAME_BYTES], resolved[PATH_MAX];

	snprintf(fallback, sizeof(fallback), DEFAULT_ROOT "/%s", rig->name);
	dir = dir ? dir : fallback;
	if (realpath(dir, resolved))
		dir = resolved;
	if (!*dir || strpbrk(dir, "\r\n") || strlen(dir) >= sizeof(rig->state_dir))
		return error_set(error, EINVAL,
				 "--state \"%.200s\": needs a path of 1 to %zu bytes on one line",
				 dir, sizeof(rig->state_dir) - 1);
	memcpy(rig->state_dir, dir, strlen(dir) + 1);
	return 0;
}

/* Not by config_load(), so that relative paths stay so and the directory can be moved. */
static int read_kept(struct state *state, const struct rig *rig, struct error *error)
{
	struct path path = state_path(rig, RIG_CONFIG_FILE, "");
	char *text = must_alloc(CONFIG_MAX_BYTES);
	int size = read_text(path.text, text, CONFIG_MAX_BYTES), err = 0;

	if (size >= 0)
		err = config_parse(&state->kept, path.text, (struct bytes){text, size}, error);
	else if (size != -ENOENT)
		err = error_errno(error, -size, "%s", path.text);
	state->has_kept = size >= 0 && !err;
	free(text);
	return err;
}

static int write_config(const struct rig *rig, const struct config *config, struct error *error)
{
	struct path draft = state_path(rig, CONFIG_DRAFT_FILE, "");
	FILE *file;
	bool written;

	unlink(draft.text);
	file = fopen(draft.text, "wxe");
	if (!file)
		return error_errno(error, errno, "%s", draft.text);

	config_write(config, file);
	written = !fflush(file) && !ferror(file) && !fsync(fileno(file));
	if (fclose(file) || !written ||
	    rename(draft.text, state_path(rig, RIG_CONFIG_FILE, "").text))
		return error_errno(error, errno, "%s", draft.text);
	return 0;
}

/* Also with auth off, so that a kept rig can turn it on. */
static int make_keys(const struct rig *rig, struct error *error)
{
	struct path secret_path = state_path(rig, RIG_SECRET_FILE, "");
	struct path key_path = state_path(rig, RIG_KEY_FILE, "");
	struct client_key key;
	struct config config;
	struct secret secret;
	int err = config_load(&config, state_path(rig, RIG_CONFIG_FILE, "").text, error);

	if (!err && access(secret_path.text, F_OK)) {
		unlink(key_path.text); /* it follows from a secret that is gone */
		err = secret_create(secret_path.text, error);
	}
	if (err || access(key_path.text, F_OK) == 0)
		return err;

	config.cluster.auth = true;
	err = secret_load(&secret, &config, error);
	if (!err) {
		key_issue(&key, &secret, KEY_TRUSTED, 0, 0);
		err = key_save(&key, key_path.text, error);
	}
	sodium_memzero(&secret, sizeof(secret));
	sodium_memzero(&key, sizeof(key));
	return err;
}

static int open_directory(struct state *state, struct rig *rig, const char *dir,
			  struct error *error)
{
	int err = state_locate(rig, dir, error);

	if (!err)
		err = make_directories(rig->state_dir, error);
	if (err < 0)
		return err;

	state->made_dir = err;
	err = state_locate(rig, dir, error); /* it resolves, now that it exists */
	if (err)
		return err;

	state->found = marker_read(rig);
	err = refuse_shared(rig, &state->found, error);
	return !err && state->found.present ? read_kept(state, rig, error) : err;
}

int state_prepare(struct state **prepared, struct rig *rig, const struct rig_options *options,
		  struct error *error)
{
	struct state *state = *prepared = must_alloc(sizeof(*state));
	int err = open_directory(state, rig, options->state_dir, error);

	if (!err)
		err = settings_choose(&state->config, rig, state->has_kept ? &state->kept : NULL,
				      options, error);
	if (!err && !state->found.present)
		err = visit_names(rig, rig->servers, rig->data_nodes, refuse_foreign, error);
	for (unsigned int i = state->found.data_nodes;
	     state->found.present && i < rig->data_nodes && !err; i++)
		err = refuse_foreign(state_path(rig, host_of(HOST_DATA, i).name, "").text, error);
	if (!err)
		err = visit_switch_logs(rig, max_u64(1, state->found.switches), rig->switches,
					refuse_foreign, error);
	if (err)
		return err;

	state->claimed = true;
	if (symlink(rig->state_dir, run_path(rig, "state", "").text))
		return error_errno(error, errno, "%s", rig->run_dir);

	err = marker_write(rig, state->made_dir || state->found.made_dir,
			   max_u64(state->found.switches, rig->switches), error);
	if (!err)
		err = write_config(rig, &state->config, error);
	return err ? err : make_keys(rig, error);
}

void state_finish(struct state *state, const struct rig *rig, bool came_up)
{
	struct error ignored; /* the caller reports what made `up` fail */

	if (!came_up && state->claimed && state->has_kept)
		write_config(rig, &state->kept, &ignored);
	if (!came_up && state->claimed && !state->found.present)
		state_remove(rig, &ignored);
	if (!came_up && state->made_dir)
		rmdir(rig->state_dir);
	free(state);
}

int state_add_host(struct rig *rig, const struct host *host, struct error *error)
{
	struct state *state = must_alloc(sizeof(*state));
	struct marker marker = marker_read(rig);
	int err = read_kept(state, rig, error);

	if (!err && !state->has_kept)
		err = error_errno(error, ENOENT, "%s", state_path(rig, RIG_CONFIG_FILE, "").text);
	err = err ?: refuse_foreign(state_path(rig, host->name, "").text, error)
		     ?: refuse_foreign(state_path(rig, host->name, ".log").text, error);
	if (!err) {
		settings_add_host(&state->kept, rig, host);
		err = marker_write(rig, marker.made_dir, marker.switches, error)
			      ?: write_config(rig, &state->kept, error);
	}
	free(state);
	return err;
}

int state_remove(const struct rig *rig, struct error *error)
{
	struct marker marker = marker_read(rig);
	int err = refuse_shared(rig, &marker, error);

	if (err || !marker.present)
		return err;

	err = visit_names(rig, marker.servers, marker.data_nodes, remove_tree, error);
	if (!err)
		err = visit_switch_logs(rig, 1, marker.switches, remove_tree, error);
	if (!err)
		err = remove_tree(state_path(rig, MARKER_FILE, "").text, error);
	if (!err && marker.made_dir)
		rmdir(rig->state_dir); /* stays if the user has put something there */
	return err;
}
