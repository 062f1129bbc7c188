/* The inodes that the kernel knows, and what is cached about them. A node's id is its inode's. */
#pragma once

#include <sys/queue.h>

#include "common/base/idmap.h"
#include "common/wire/request.h"

struct node {
	struct idmap_node by_id;
	uint64_t references; /* the kernel's lookups, and our requests */

	/* The name under which it was last seen. The kernel may be caching that. */
	struct idmap_node by_name;
	uint64_t parent;
	char *name; /* or NULL */

	struct attributes attributes; /* the last known */
	uint64_t attributes_until_us;
	uint64_t acls_until_us;		 /* those in its handle are the inode's */
	uint64_t no_capability_until_us; /* it has no security.capability */
	uint64_t changed_tick;		 /* when this mount's last change to it ended */
	uint32_t changes_in_flight;
	bool is_written; /* its times will change at the next flush */

	/* A directory's time as we guessed it after a removal, and the server's that it stands for.
	 */
	int64_t guessed_ns, actual_ns;

	uint32_t told_stale_pid;
	LIST_HEAD(, lock_owner) lock_owners;

	struct {
		uint64_t stamp, signature, quota_root;
		uint32_t mode, uid, gid;
		struct policy policy;
		struct acl *acls; /* access and default; NULL if it has neither */
	} handle;
};

/* Zeroed, it is empty. */
struct nodes {
	struct idmap by_id, by_name;
};

struct node *node_find(const struct nodes *nodes, uint64_t id);
struct node *node_find_by_name(const struct nodes *nodes, uint64_t parent, struct bytes name);

/* Finds or makes the node, and takes a reference. */
struct node *node_hold(struct nodes *nodes, uint64_t id);
void node_release(struct nodes *nodes, struct node *node, uint64_t references);
void nodes_destroy(struct nodes *nodes);

/* Takes the name from any other node that has it. */
void node_set_name(struct nodes *nodes, struct node *node, uint64_t parent, struct bytes name);
void node_drop_name(struct nodes *nodes, struct node *node);

/* A directory keeps the newer of the two handles. */
void node_set_handle(struct node *node, const struct handle *handle);
void node_get_handle(const struct node *node, struct handle *handle);

static inline bool node_is_directory(const struct node *node)
{
	return id_is_directory(node->by_id.id);
}

static inline struct bytes bytes_of(const char *text)
{
	return (struct bytes){text, strlen(text)};
}
