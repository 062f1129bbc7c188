/* `switchfs policy`: its options, and what it prints. */
#include "cli/shared/policy.h"
#include "bench/paths.h"
#include "cli/shared/cluster.h"
#include "cli/shared/json.h"
#include "common/membership/view.h"

static const char help[] =
	"Usage: switchfs policy set PATH POLICY\n"
	"       switchfs policy get PATH [--json]\n"
	"\n"
	"Says how a file's data survives the loss of nodes. What is made in a directory takes its\n"
	"policy; what is there already keeps its own. A file's can change only while it is empty.\n"
	"\n"
	"  replicate:N         N copies, each node passing the data to the next\n"
	"  replicate:N:tree    The same, to two each\n"
	"  replicate:N:client  The same, with the client sending every copy\n"
	"  ec:K+M              Reed-Solomon over K + M nodes, of which any M may fail\n"
	"\n"
	"The policy `default` gives three copies, or as many as there are nodes.\n"
	"\n"
	"  --json           With a file's nodes, and those of them that are stale\n"
	"  --user UID:GID   Act as this user (with a trusted key)\n" CLUSTER_HELP "\n"
	"Examples:\n"
	"  switchfs policy set /archive ec:3+2\n"
	"  switchfs policy get /archive/2026.tar --json\n";

static json_t *json_nodes(const struct view *view, const struct reply *file, uint16_t slots)
{
	json_t *names = json_array();

	FOR_EACH_BIT(slot, slots) {
		uint64_t holder =
			view_holders(view, &file->layout, file->attributes.id, SLOT_BIT(slot));

		json_array_append_new(names, json_sprintf("data%d", __builtin_ctzll(holder)));
	}
	return names;
}

static void show(const struct view *view, const char *path, const struct reply *found, bool json)
{
	const struct layout *layout = found->parts & REPLY_LAYOUT ? &found->layout : NULL;
	struct policy policy =
		layout ? layout->policy : policy_fit(found->handle.policy, view->data);
	char text[POLICY_TEXT_BYTES];

	if (!json) {
		puts(policy_text(text, policy));
		return;
	}

	json_t *object = json_object();

	json_set_text(object, "path", path);
	json_set_text(object, "policy", policy_text(text, policy));
	json_set_text(object, "wanted", policy_text(text, found->handle.policy));
	if (layout) {
		json_t *groups = json_array();

		for (unsigned int group = 0; group < layout->groups; group++)
			json_array_append_new(groups,
					      json_nodes(view, found, layout_group(layout, group)));
		json_object_set_new(object, "groups", groups);
		json_object_set_new(object, "stale", json_nodes(view, found, layout->stale));
	}
	json_print(object);
}

/* With no policy it shows the one in force. */
static int run(struct switchfs *fs, const char *path, const struct policy *policy, bool json)
{
	struct error error;
	struct job job;

	job_init(fs, &job, OP_GETATTR, path);
	job.operation.follows = true;
	job.operation.request.flags = WANT_HANDLE;
	if (job_run(&job))
		return cli_fail("%s: %s", path, path_failure(fs, job.result));
	if (!policy)
		show(&control_config(fs)->view, path, &job.reply, json);
	else if (policy_assign(fs, &(struct remote){.handle = job.reply.handle}, *policy, &error))
		return cli_fail("%s: %s", path, error.text);
	return EXIT_DONE;
}

int cmd_policy(int argc, char **argv)
{
	struct cluster cluster = {0};
	bool json = false;
	const struct cli_option options[] = {CLUSTER_OPTIONS(cluster),
					     {"user", .text = &cluster.user},
					     {"json", .flag = &json},
					     {0}};
	int count = cli_parse(argc, argv, options, help);
	bool sets = count == 3 && !strcmp(argv[0], "set");
	struct switchfs *fs = NULL;
	struct policy policy;
	struct error error;

	if (!sets && (count != 2 || strcmp(argv[0], "get") != 0))
		return cli_usage("policy: expected set PATH POLICY or get PATH; see `switchfs "
				 "policy --help`");
	if (sets && policy_parse(&policy, argv[2], &error))
		return cli_usage("%s", error.text);

	int status =
		cluster_connect(&cluster, &fs) ?: run(fs, argv[1], sets ? &policy : NULL, json);

	switchfs_disconnect(fs);
	return status;
}
