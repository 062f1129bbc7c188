/* Damages the stores of an empty rig on purpose, or holds its updates as a running fsck would. */
#include <string.h>
#include <unistd.h>

#include "bench/paths.h"
#include "common/config/placement.h"
#include "tests/rig/drivers/driver.h"
#include "tests/support/damage.h"

#define LEASE_US (20 * US_PER_S)

static bool freeze_all(struct switchfs *fs, uint64_t lease_us)
{
	struct placement placement;
	bool is_settled = true;

	placement_init(&placement, control_config(fs));
	for (uint16_t i = 0; i < placement.worker_count; i++) {
		struct freeze freeze;

		must(control_freeze(fs, placement.workers[i], lease_us, &freeze));
		is_settled &= freeze.is_settled;
	}
	return is_settled;
}

static void put(void *context, const struct key *key, struct bytes value)
{
	must(control_repair(context, key, value));
}

static void plant(struct switchfs *fs, struct victim *victim)
{
	for (int node = TREE_A; node < TREE_NODES; node++)
		must((damage_tree[node].type == TYPE_FILE ? switchfs_create : switchfs_mkdir)(
			fs, damage_tree[node].path, 0750));
	for (int node = 0; node < TREE_NODES; node++) {
		struct inode *inode = &victim->inodes[node];
		struct switchfs_stat stat;

		must(switchfs_stat(fs, damage_tree[node].path, &stat));
		inode->attributes =
			(struct attributes){stat.ino, stat.size, .mode = stat.mode, stat.nlink};
		if (damage_tree[node].type == TYPE_DIRECTORY)
			inode->parent = victim->inodes[damage_tree[node].parent].attributes.id;
	}
}

static void inflict(struct switchfs *fs, const struct damage *damage)
{
	struct victim victim = {.context = fs, .put = put};

	plant(fs, &victim);
	while (!freeze_all(fs, LEASE_US))
		usleep(1000);
	damage->inflict(&victim);
	freeze_all(fs, 0);
}

/* Prints every path below the directory and removes it, which shows that it is usable. */
static void reap(struct switchfs *fs, const char *directory)
{
	struct listing listing = {0};

	must(listing_read(&listing, fs, *directory ? directory : "/"));
	for (size_t i = 0; i < listing.count; i++) {
		char path[PATH_MAX];

		snprintf(path, sizeof(path), "%s/%s", directory, listing.entries[i]->name);
		puts(path);
		if (listing.entries[i]->is_directory)
			reap(fs, path);
		must((listing.entries[i]->is_directory ? switchfs_rmdir : switchfs_unlink)(fs,
											   path));
	}
	listing_free(&listing);
}

int main(int argc, char **argv)
{
	if (argc != 2)
		errx(2, "usage: drive_damage list | reap | freeze | DAMAGE");

	struct switchfs *fs = connect_from("client0");

	if (!strcmp(argv[1], "reap"))
		reap(fs, "");
	if (!strcmp(argv[1], "freeze"))
		freeze_all(fs, LEASE_US);
	for (const struct damage *damage = damages; damage < damages + damage_count; damage++) {
		if (!strcmp(argv[1], "list"))
			printf("%s %s %s\n", damage->name, damage->problem, damage->paths);
		if (!strcmp(argv[1], damage->name))
			inflict(fs, damage);
	}
	switchfs_disconnect(fs);
	return 0;
}
