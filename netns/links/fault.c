/* Loses and duplicates UDP datagrams, with nftables rules at the host end of each link. */
#include <math.h>
#include <unistd.h>

#include "netns/links/network.h"
#include "netns/process.h"
#include "netns/rig.h"

#define SCALE 1000000
#define COPY_MARK "0x53465331"
#define TABLE "netdev switchfs_fault"
#define REMOVE_RULES "add table " TABLE "\ndelete table " TABLE "\n"

struct rules {
	char text[1024];
	size_t used;
};

static void add_line(struct rules *rules, const char *line)
{
	rules->used += snprintf(rules->text + rules->used, sizeof(rules->text) - rules->used,
				"%s\n", line);
}

static void add_by_chance(struct rules *rules, double share, const char *action)
{
	long chances = lround(share * SCALE);
	char line[256];

	if (chances == 0)
		return;
	snprintf(line, sizeof(line), "meta l4proto udp numgen random mod %d <= %ld %s", SCALE,
		 chances - 1, action);
	add_line(rules, line);
}

/*
 * Half of the loss strikes before the switch and half after it, so that an operation can be lost
 * as well as one copy of its multicast. A duplicate passes the hook again, and is let through.
 */
static void add_table(struct rules *rules, double loss, double duplicate)
{
	double half_loss = 1 - sqrt(1 - loss);

	add_line(rules, "table " TABLE " {");
	add_line(rules, "chain leaving {");
	add_line(rules, "type filter hook egress device " HOST_INTERFACE " priority 0");
	add_line(rules, "meta mark " COPY_MARK " accept");
	add_by_chance(rules, half_loss, "drop");
	add_by_chance(rules, duplicate, "meta mark set " COPY_MARK " dup to " HOST_INTERFACE);
	add_line(rules, "}");
	add_line(rules, "chain arriving {");
	add_line(rules, "type filter hook ingress device " HOST_INTERFACE " priority 0");
	add_by_chance(rules, half_loss, "drop");
	add_line(rules, "}");
	add_line(rules, "}");
}

int rig_fault(const char *name, double loss, double duplicate, struct error *error)
{
	static const char *const nft[] = {"nft", "--file", "-", NULL};
	struct rules rules = {0};
	struct rig rig;
	int err = layout_open(&rig, name, error);
	int lock_fd = err ? err : layout_lock(&rig, error);

	if (lock_fd < 0)
		return lock_fd;

	add_line(&rules, REMOVE_RULES);
	if (loss > 0 || duplicate > 0)
		add_table(&rules, loss, duplicate);
	for (unsigned int i = 0; i < host_count(&rig) && !err; i++) {
		struct host host = host_at(&rig, i);

		err = process_run(&rig, &host, nft, rules.text, error);
	}
	close(lock_fd);
	return err;
}
