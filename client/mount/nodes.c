/* Finds nodes by id and by name. The kernel's inode cache bounds their number. */
#include "client/mount/nodes.h"

#include <stdlib.h>

struct node *node_find(const struct nodes *nodes, uint64_t id)
{
	return idmap_find(&nodes->by_id, id);
}

static struct node *find_by_hash(const struct nodes *nodes, uint64_t hash)
{
	struct idmap_node *found = idmap_find(&nodes->by_name, hash);

	return found ? container_of(found, struct node, by_name) : NULL;
}

struct node *node_find_by_name(const struct nodes *nodes, uint64_t parent, struct bytes name)
{
	struct node *node = find_by_hash(nodes, name_hash(parent, name));

	if (!node || node->parent != parent || strlen(node->name) != name.size)
		return NULL;
	return memcmp(node->name, name.data, name.size) ? NULL : node;
}

struct node *node_hold(struct nodes *nodes, uint64_t id)
{
	struct node *node = node_find(nodes, id);

	if (!node) {
		node = must_alloc(sizeof(*node));
		idmap_add(&nodes->by_id, &node->by_id, id);
	}
	node->references++;
	return node;
}

void node_release(struct nodes *nodes, struct node *node, uint64_t references)
{
	node->references -= min_u64(references, node->references);
	if (node->references)
		return;
	node_drop_name(nodes, node);
	idmap_remove(&nodes->by_id, &node->by_id);
	free(node->handle.acls);
	free(node);
}

void nodes_destroy(struct nodes *nodes)
{
	for (struct node *node = idmap_oldest(&nodes->by_id), *next; node; node = next) {
		next = idmap_next(&node->by_id);
		node_release(nodes, node, UINT64_MAX);
	}
}

void node_drop_name(struct nodes *nodes, struct node *node)
{
	if (!node->name)
		return;
	idmap_remove(&nodes->by_name, &node->by_name);
	free(node->name);
	node->name = NULL;
}

void node_set_name(struct nodes *nodes, struct node *node, uint64_t parent, struct bytes name)
{
	uint64_t hash = name_hash(parent, name);
	struct node *former = find_by_hash(nodes, hash);

	if (former)
		node_drop_name(nodes, former);
	node_drop_name(nodes, node);
	node->parent = parent;
	node->name = memcpy(must_alloc(name.size + 1), name.data, name.size);
	idmap_add(&nodes->by_name, &node->by_name, hash);
}

void node_set_handle(struct node *node, const struct handle *handle)
{
	/* With `auth = off` every signature is 0. */
	if ((handle->signature && handle->signature == node->handle.signature) ||
	    (node_is_directory(node) && handle->stamp < node->handle.stamp))
		return;

	free(node->handle.acls);
	node->handle.acls = NULL;
	node->handle.stamp = handle->stamp;
	node->handle.signature = handle->signature;
	node->handle.quota_root = handle->quota_root;
	node->handle.policy = handle->policy;
	node->handle.mode = handle->mode;
	node->handle.uid = handle->uid;
	node->handle.gid = handle->gid;
	if (handle->acl.count || handle->default_acl.count) {
		node->handle.acls = must_alloc(2 * sizeof(struct acl));
		node->handle.acls[0] = handle->acl;
		node->handle.acls[1] = handle->default_acl;
	}
}

void node_get_handle(const struct node *node, struct handle *handle)
{
	*handle = (struct handle){.id = node->by_id.id,
				  .stamp = node->handle.stamp,
				  .signature = node->handle.signature,
				  .quota_root = node->handle.quota_root,
				  .policy = node->handle.policy,
				  .mode = node->handle.mode,
				  .uid = node->handle.uid,
				  .gid = node->handle.gid};
	if (node->handle.acls) {
		handle->acl = node->handle.acls[0];
		handle->default_acl = node->handle.acls[1];
	}
}
