/* `switchfs quota`: its options, and what it prints. */
#include <inttypes.h>

#include "bench/paths.h"
#include "cli/quota/change.h"
#include "cli/shared/cluster.h"
#include "cli/shared/json.h"

static const char help[] =
	"Usage: switchfs quota set DIR [--bytes SIZE] [--inodes N] [--recount]\n"
	"       switchfs quota get DIR [--json]\n"
	"       switchfs quota remove DIR\n"
	"\n"
	"Limits the files' sizes and the number of inodes in a tree. Past a limit, what would add\n"
	"to it fails with EDQUOT. Setting a new quota and removing one walk the tree, while "
	"clients\n"
	"run; both need root with a trusted key. get shows the quota that DIR counts towards.\n"
	"\n"
	"  --bytes SIZE     Such as 500GiB, or none; a limit that is not given stays as it is\n"
	"  --inodes N       A number, or none\n"
	"  --recount        Walk the tree even though it has been counted\n"
	"  --user UID:GID   Act as this user (with a trusted key)\n" CLUSTER_HELP "\n"
	"Examples:\n"
	"  switchfs quota set /home/shared --bytes 500GiB --inodes 1000000\n"
	"  switchfs quota get /home/shared --json\n"
	"  switchfs quota remove /home/shared\n";

static const char *const state_names[] = {[QUOTA_NONE] = "none",
					  [QUOTA_REMOVING] = "removing",
					  [QUOTA_COUNTING] = "counting",
					  [QUOTA_COUNTED] = "counted"};

struct wishes {
	const char *texts[QUOTA_MEASURES];
	struct usage limits;
	bool recounts, json;
};

static int parse_limits(struct wishes *wishes)
{
	for (int i = 0; i < QUOTA_MEASURES; i++) {
		const char *text = wishes->texts[i];
		uint64_t *limit = &wishes->limits.of[i];

		*limit = NO_LIMIT;
		if (!text || !strcasecmp(text, "none"))
			continue;
		if (i == QUOTA_INODES && !cli_parse_number(text, 1, INT64_MAX, limit))
			return cli_usage("--inodes %s: expected a number from 1, or none", text);
		if (i == QUOTA_BYTES && !config_parse_size(text, limit))
			return cli_usage("--bytes %s: expected a size such as 500GiB, or none",
					 text);
	}
	return EXIT_DONE;
}

static void print_json(const struct quota_tree *tree, uint64_t root)
{
	json_t *object = json_object();
	char key[32];

	json_set_text(object, "path", tree->path);
	json_set_text(object, "state", state_names[tree->quota.state]);
	json_object_set_new(object, "root_ino", root ? json_integer(root) : json_null());
	for (int i = 0; i < QUOTA_MEASURES && root; i++) {
		uint64_t limit = tree->quota.limits.of[i];

		json_set_number(object, quota_measure_names[i], tree->used.of[i]);
		snprintf(key, sizeof(key), "max_%s", quota_measure_names[i]);
		json_object_set_new(object, key,
				    limit == NO_LIMIT ? json_null() : json_integer(limit));
	}
	json_print(object);
}

static void print_table(const struct quota_tree *tree, uint64_t root)
{
	if (!root) {
		puts(tree->quota.state == QUOTA_NONE
			     ? "no quota"
			     : "its removal is unfinished; run `switchfs quota remove` again");
		return;
	}
	printf("%-6s %20s %20s\n", "", "used", "limit");
	for (int i = 0; i < QUOTA_MEASURES; i++) {
		printf("%-6s %20" PRIu64, quota_measure_names[i], tree->used.of[i]);
		if (tree->quota.limits.of[i] == NO_LIMIT)
			printf(" %20s\n", "none");
		else
			printf(" %20" PRIu64 "\n", tree->quota.limits.of[i]);
	}
	if (root != tree->top.handle.id)
		printf("This is the quota of a directory above, the inode %" PRIu64 ".\n", root);
	if (tree->quota.state != QUOTA_COUNTED)
		puts("It is not counted to the end; if no `switchfs quota set` runs, run it "
		     "again.");
}

static int run(struct quota_tree *tree, const char *verb, struct wishes *wishes)
{
	int result = remote_find_directory(tree->fs, tree->path, &tree->top);
	uint64_t root = tree->top.handle.quota_root;
	bool gets = !strcmp(verb, "get");

	if (!result)
		result = quota_read(tree->fs, gets && root ? root : tree->top.handle.id,
				    &tree->quota, &tree->used);
	if (result)
		return cli_fail("%s: %s", tree->path, path_failure(tree->fs, result));
	if (gets) {
		(wishes->json ? print_json : print_table)(tree, root);
		return EXIT_DONE;
	}
	if (!strcmp(verb, "remove"))
		return quota_remove(tree);

	for (int i = 0; i < QUOTA_MEASURES; i++)
		if (!wishes->texts[i])
			wishes->limits.of[i] = tree->quota.limits.of[i];
	return quota_set(tree, wishes->limits, wishes->recounts);
}

int cmd_quota(int argc, char **argv)
{
	struct cluster cluster = {0};
	struct wishes wishes = {0};
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster),
		{"user", .text = &cluster.user},
		{"bytes", .text = &wishes.texts[QUOTA_BYTES]},
		{"inodes", .text = &wishes.texts[QUOTA_INODES]},
		{"recount", .flag = &wishes.recounts},
		{"json", .flag = &wishes.json},
		{0},
	};

	if (cli_parse(argc, argv, options, help) != 2 ||
	    (strcmp(argv[0], "set") && strcmp(argv[0], "get") && strcmp(argv[0], "remove")))
		return cli_usage("quota: expected set, get or remove, and one directory; see "
				 "`switchfs quota --help`");

	bool sets = wishes.texts[QUOTA_BYTES] || wishes.texts[QUOTA_INODES] || wishes.recounts;

	if (sets != (strcmp(argv[0], "set") == 0))
		return cli_usage(
			"quota: set needs --bytes, --inodes or --recount, and only set takes them");

	struct quota_tree tree = {.path = argv[1]};
	int status = parse_limits(&wishes) ?: cluster_connect(&cluster, &tree.fs);

	if (!status)
		status = run(&tree, argv[0], &wishes);
	switchfs_disconnect(tree.fs);
	return status;
}
