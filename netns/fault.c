/* Loses and duplicates UDP datagrams, with nftables rules at the host end of each link. */
#include <math.h>
#include <unistd.h>

#include "netns/network.h"
#include "netns/process.h"
#include "netns/rig.h"

#define SCALE 1000000
#define COPY_MARK "0x53465331"

#define TABLE "netdev switchfs_fault"
#define REMOVE_RULES "add table " TABLE "\ndelete table " TABLE "\n"
#define BY_CHANCE "meta l4proto udp numgen random mod %d < %ld"

/*
 * Half of the loss strikes before the switch and half after it, so that an operation can be lost
 * as well as one copy of its multicast. A duplicate passes the hook again, and is let through.
 */
static void write_rules(char *rules, size_t size, double loss, double duplicate)
{
	long drop = lround((1 - sqrt(1 - loss)) * SCALE), copy = lround(duplicate * SCALE);

	snprintf(rules, size,
		 REMOVE_RULES "table " TABLE " {\n"
			      "chain leaving {\n"
			      "type filter hook egress device " HOST_INTERFACE " priority 0\n"
			      "meta mark " COPY_MARK " accept\n" BY_CHANCE " drop\n" BY_CHANCE
			      " meta mark set " COPY_MARK " dup to " HOST_INTERFACE "\n"
			      "}\n"
			      "chain arriving {\n"
			      "type filter hook ingress device " HOST_INTERFACE
			      " priority 0\n" BY_CHANCE " drop\n"
			      "}\n"
			      "}\n",
		 SCALE, drop, SCALE, copy, SCALE, drop);
}

int rig_fault(const char *name, double loss, double duplicate, struct error *error)
{
	static const char *const nft[] = {"nft", "--file", "-", NULL};
	char rules[1024] = REMOVE_RULES;
	struct rig rig;
	int err = layout_open(&rig, name, error);
	int lock_fd = err ? err : layout_lock(&rig, error);

	if (lock_fd < 0)
		return lock_fd;

	if (loss > 0 || duplicate > 0)
		write_rules(rules, sizeof(rules), loss, duplicate);
	for (unsigned int i = 0; i < host_count(&rig) && !err; i++) {
		struct host host = host_at(&rig, i);

		err = process_run(&rig, &host, nft, rules, error);
	}
	close(lock_fd);
	return err;
}
