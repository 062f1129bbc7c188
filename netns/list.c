/* `rig list`. */
#include <dirent.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/base/log.h"
#include "netns/pid.h"
#include "netns/rig.h"

#define ROW "%-16s %-9s %-12s %-8s %s\n"

static void print_rig(const struct rig *rig)
{
	char escaped[4 * sizeof(rig->state_dir)];
	bool complete = access(run_path(rig, "complete", "").text, F_OK) == 0;

	text_escape(escaped, sizeof(escaped), rig->state_dir);
	for (unsigned int i = 0; i < host_count(rig); i++) {
		struct host host = host_at(rig, i);
		pid_t pid = pid_of_daemon(rig, &host);
		char daemon[16];

		if (pid)
			snprintf(daemon, sizeof(daemon), "%d", pid);
		else
			snprintf(daemon, sizeof(daemon),
				 host.role == HOST_CLIENT    ? "-"
				 : host_has_left(rig, &host) ? "left"
							     : "down");
		printf(ROW, rig->name, host.name, host_address(&host).text, daemon,
		       complete ? escaped : "(half up)");
	}
}

int rig_list(const char *name, struct error *error)
{
	struct dirent **entries = NULL;
	struct rig rig;
	int count, err = name ? layout_open(&rig, name, error) : layout_init(&rig, NULL, error);

	if (err)
		return err;

	printf(ROW, "RIG", "HOST", "ADDRESS", "PID", "STATE");
	if (name) {
		print_rig(&rig);
		return 0;
	}
	count = scandir(RIG_RUN_ROOT, &entries, NULL, alphasort);
	for (int i = 0; i < count; i++) {
		if (layout_init(&rig, entries[i]->d_name, error) == 0) {
			layout_read(&rig);
			print_rig(&rig);
		}
		free(entries[i]);
	}
	free(entries);
	return 0;
}
