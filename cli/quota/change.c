/*
 * Gives a tree's inodes their root from the top down, so that what is made meanwhile inherits it.
 * The top's state says that the walk is unfinished, and the same command then takes it up again.
 */
#include "cli/quota/change.h"

#include "bench/paths.h"
#include "cli/cli.h"
#include "cli/shared/descent.h"

#define MAX_WALKS 8

struct assignment {
	struct descent descent;
	uint64_t top, root, changed;
};

static int visit(struct descent *descent, struct remote *inode)
{
	struct assignment *assignment = container_of(descent, struct assignment, descent);

	if (inode->handle.id == assignment->top || inode->handle.quota_root == assignment->root)
		return 0;
	if (remote_is_quota_root(inode))
		return DESCENT_SKIP;
	assignment->changed++;
	return quota_assign(descent->fs, inode, assignment->root, NULL);
}

static int report(const struct quota_tree *tree, int result)
{
	if (result == -E2BIG)
		return cli_fail("%s: there are %d quotas already", tree->path, MAX_QUOTAS);
	if (result == -EKEYREJECTED)
		return cli_fail("%s: only root with a trusted key may change a quota", tree->path);
	return result ? cli_fail("%s: %s", tree->path, path_failure(tree->fs, result)) : EXIT_DONE;
}

static int store(struct quota_tree *tree, uint64_t root, enum quota_state state,
		 struct usage limits)
{
	return report(tree, quota_assign(tree->fs, &tree->top, root, &(struct quota){state, limits})
				    ?: switchfs_sync(tree->fs, tree->path));
}

/* A rename can hide a name from one walk, so the last must find nothing to change. */
static int assign_all(struct quota_tree *tree, uint64_t root)
{
	for (int walk = 0; walk < MAX_WALKS; walk++) {
		struct assignment assignment = {{.fs = tree->fs, .top = tree->path, .visit = visit},
						tree->top.handle.id,
						root,
						0};

		descent_run(&assignment.descent, &tree->top);
		if (assignment.descent.failures)
			break;
		if (!assignment.changed)
			return report(tree, switchfs_sync(tree->fs, tree->path));
	}
	return cli_fail("%s: the walk over the tree is unfinished; run the command again",
			tree->path);
}

int quota_set(struct quota_tree *tree, struct usage limits, bool recounts)
{
	uint64_t root = tree->top.handle.id;

	if ((recounts || tree->quota.state != QUOTA_COUNTED) &&
	    (store(tree, root, QUOTA_COUNTING, limits) || assign_all(tree, root)))
		return EXIT_FAILED;
	return store(tree, root, QUOTA_COUNTED, limits);
}

int quota_remove(struct quota_tree *tree)
{
	char above[PATH_MAX + sizeof("/..")];
	struct remote parent = {0};

	if (tree->quota.state == QUOTA_NONE)
		return cli_fail("%s: it has no quota of its own", tree->path);
	snprintf(above, sizeof(above), "%s/..", tree->path);
	if (tree->top.handle.id != ROOT_ID &&
	    report(tree, remote_find_directory(tree->fs, above, &parent)))
		return EXIT_FAILED;

	uint64_t root = parent.handle.quota_root;

	if (store(tree, root, QUOTA_REMOVING, NO_LIMITS) || assign_all(tree, root))
		return EXIT_FAILED;
	return store(tree, root, QUOTA_NONE, NO_LIMITS);
}
