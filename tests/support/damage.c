/* The damages, for the unit test of fsck and for the one on a rig. */
#include "tests/support/damage.h"

#define WHOLE "/a /a/b /a/b/c /a/b/g /a/f /e"
#define NOTHING ((struct bytes){"", 0})
#define GARBAGE ((struct bytes){"junk", 4})

const struct tree_row damage_tree[TREE_NODES] = {
	[TREE_ROOT] = {"/", TREE_ROOT, TYPE_DIRECTORY},
	[TREE_A] = {"/a", TREE_ROOT, TYPE_DIRECTORY},
	[TREE_B] = {"/a/b", TREE_A, TYPE_DIRECTORY},
	[TREE_C] = {"/a/b/c", TREE_B, TYPE_DIRECTORY},
	[TREE_E] = {"/e", TREE_ROOT, TYPE_DIRECTORY},
	[TREE_F] = {"/a/f", TREE_A, TYPE_FILE},
	[TREE_G] = {"/a/b/g", TREE_B, TYPE_FILE},
};

static uint64_t id_of(const struct victim *victim, enum tree_node node)
{
	return victim->inodes[node].attributes.id;
}

static struct target target_of(const struct victim *victim, enum tree_node node)
{
	return (struct target){id_of(victim, node), damage_tree[node].type};
}

static struct bytes text(const char *string)
{
	return (struct bytes){string, strlen(string)};
}

static struct key key_of(const struct victim *victim, enum record_kind kind, enum tree_node node)
{
	uint64_t parent = id_of(victim, damage_tree[node].parent);
	struct bytes name = text(strrchr(damage_tree[node].path, '/') + 1);

	if (kind == RECORD_INODE)
		return inode_key(id_of(victim, node));
	return kind == RECORD_ENTRY ? entry_key(parent, name)
				    : reference_key(PLACE_BY_FILE, parent, name);
}

static void put(const struct victim *victim, struct key key, struct bytes value)
{
	victim->put(victim->context, &key, value);
}

static void erase(const struct victim *victim, enum record_kind kind, enum tree_node node)
{
	put(victim, key_of(victim, kind, node), NOTHING);
}

static void erase_name(const struct victim *victim, enum tree_node node)
{
	erase(victim, RECORD_REFERENCE, node);
	erase(victim, RECORD_ENTRY, node);
}

static void put_target(const struct victim *victim, struct key key, struct target target)
{
	uint8_t value[RECORD_MAX_BYTES];
	struct codec codec = encoder(value, sizeof(value));

	codec_target(&codec, &target);
	put(victim, key, codec_done(&codec));
}

static void put_inode_at(const struct victim *victim, struct key key, struct inode inode)
{
	uint8_t value[RECORD_MAX_BYTES];
	struct codec codec = encoder(value, sizeof(value));

	codec_inode(&codec, &inode);
	put(victim, key, codec_done(&codec));
}

void victim_put_inode(const struct victim *victim, struct inode inode)
{
	put_inode_at(victim, inode_key(inode.attributes.id), inode);
}

void victim_put_name(const struct victim *victim, uint64_t directory, const char *name,
		     struct target target)
{
	put_target(victim, reference_key(PLACE_BY_FILE, directory, text(name)), target);
	put_target(victim, entry_key(directory, text(name)), target);
}

/* Deletes the record, and gives its key in the next shard. */
static struct key displace(const struct victim *victim, enum record_kind kind, enum tree_node node)
{
	struct key key = key_of(victim, kind, node);

	erase(victim, kind, node);
	key.shard = (key.shard + 1) % SHARDS;
	return key;
}

static void garbled_reference(const struct victim *victim)
{
	put(victim, key_of(victim, RECORD_REFERENCE, TREE_B), GARBAGE);
}

static void garbled_entry(const struct victim *victim)
{
	put(victim, key_of(victim, RECORD_ENTRY, TREE_F), GARBAGE);
}

static void misplaced_reference(const struct victim *victim)
{
	put_target(victim, displace(victim, RECORD_REFERENCE, TREE_F), target_of(victim, TREE_F));
}

static void misplaced_entry(const struct victim *victim)
{
	put_target(victim, displace(victim, RECORD_ENTRY, TREE_F), target_of(victim, TREE_F));
}

static void misplaced_inode(const struct victim *victim)
{
	put_inode_at(victim, displace(victim, RECORD_INODE, TREE_F), victim->inodes[TREE_F]);
}

static void no_root(const struct victim *victim)
{
	erase(victim, RECORD_INODE, TREE_ROOT);
}

static void no_file_inode(const struct victim *victim)
{
	erase(victim, RECORD_INODE, TREE_F);
}

static void no_empty_directory_inode(const struct victim *victim)
{
	erase(victim, RECORD_INODE, TREE_E);
}

static void no_directory_inode(const struct victim *victim)
{
	erase(victim, RECORD_INODE, TREE_B);
}

static void no_directory_at_all(const struct victim *victim)
{
	erase(victim, RECORD_INODE, TREE_B);
	erase_name(victim, TREE_B);
}

static void name_in_a_file(const struct victim *victim)
{
	erase_name(victim, TREE_G);
	victim_put_name(victim, id_of(victim, TREE_F), "g", target_of(victim, TREE_G));
}

static void entry_in_no_directory(const struct victim *victim)
{
	put_target(victim, entry_key(DIRECTORY_ID_LIMIT - 1, text("x")), target_of(victim, TREE_F));
}

static void reference_type(const struct victim *victim)
{
	put_target(victim, key_of(victim, RECORD_REFERENCE, TREE_B),
		   (struct target){id_of(victim, TREE_B), TYPE_FILE});
}

static void inode_type(const struct victim *victim)
{
	struct inode inode = victim->inodes[TREE_F];

	inode.attributes.mode ^= (TYPE_FILE ^ TYPE_DIRECTORY) << 12;
	victim_put_inode(victim, inode);
}

static void nameless_file(const struct victim *victim)
{
	erase_name(victim, TREE_F);
}

static void nameless_directory(const struct victim *victim)
{
	erase_name(victim, TREE_B);
}

static void deleted_file(const struct victim *victim)
{
	struct inode inode = victim->inodes[TREE_F];

	inode.attributes.nlink = 0;
	victim_put_inode(victim, inode);
	erase_name(victim, TREE_F);
}

static void no_reference(const struct victim *victim)
{
	erase(victim, RECORD_REFERENCE, TREE_G);
}

static void no_entry(const struct victim *victim)
{
	erase(victim, RECORD_ENTRY, TREE_G);
}

static void extra_entry(const struct victim *victim)
{
	put_target(victim, entry_key(ROOT_ID, text("new\nline")), target_of(victim, TREE_F));
}

static void other_entry(const struct victim *victim)
{
	put_target(victim, key_of(victim, RECORD_ENTRY, TREE_F), target_of(victim, TREE_G));
}

static void entry_count(const struct victim *victim)
{
	struct inode inode = victim->inodes[TREE_A];

	inode.attributes.size = 0;
	victim_put_inode(victim, inode);
}

static void directory_links(const struct victim *victim)
{
	struct inode inode = victim->inodes[TREE_A];

	inode.attributes.nlink++;
	victim_put_inode(victim, inode);
}

static void file_links(const struct victim *victim)
{
	struct inode inode = victim->inodes[TREE_F];

	inode.attributes.nlink = 0;
	victim_put_inode(victim, inode);
}

static void other_parent(const struct victim *victim)
{
	struct inode inode = victim->inodes[TREE_C];

	inode.parent = ROOT_ID;
	victim_put_inode(victim, inode);
}

static void second_name(const struct victim *victim)
{
	victim_put_name(victim, ROOT_ID, "b", target_of(victim, TREE_B));
}

static void named_root(const struct victim *victim)
{
	victim_put_name(victim, id_of(victim, TREE_C), "up", target_of(victim, TREE_ROOT));
}

static void cycle(const struct victim *victim)
{
	erase_name(victim, TREE_B);
	victim_put_name(victim, id_of(victim, TREE_B), "b", target_of(victim, TREE_B));
}

/* A hard link whose name lies in another shard than the inode. */
static void no_link_record(const struct victim *victim)
{
	struct inode inode = victim->inodes[TREE_F];
	char name[] = "e";

	erase_name(victim, TREE_E);
	erase(victim, RECORD_INODE, TREE_E);
	while (reference_key(PLACE_BY_FILE, ROOT_ID, text(name)).shard ==
	       id_shard(inode.attributes.id))
		name[0]++;
	victim_put_name(victim, ROOT_ID, name, target_of(victim, TREE_F));
	inode.attributes.nlink++;
	victim_put_inode(victim, inode);
}

static void extra_link_record(const struct victim *victim)
{
	struct extra_name storage;

	put(victim,
	    link_key(&storage, id_of(victim, TREE_F), ROOT_ID, name_hash(ROOT_ID, text("x"))),
	    text("x"));
}

static void attribute_of_nothing(const struct victim *victim)
{
	put(victim, extra_key(id_of(victim, TREE_F) + ((uint64_t)SHARDS << 20), text("user.a")),
	    GARBAGE);
}

static void hidden_attribute(const struct victim *victim)
{
	put(victim, extra_key(id_of(victim, TREE_F), text("user.a")), GARBAGE);
}

static void symlink_without_target(const struct victim *victim)
{
	struct inode inode = victim->inodes[TREE_F];

	inode.attributes.mode = TYPE_SYMLINK << 12 | 0777;
	victim_put_inode(victim, inode);
}

#define DAMAGE(name, problem, paths)                                                               \
	{                                                                                          \
#name, name, problem, paths                                                        \
	}

const struct damage damages[] = {
	DAMAGE(garbled_reference, "undecodable", WHOLE),
	DAMAGE(garbled_entry, "undecodable", WHOLE),
	DAMAGE(misplaced_reference, "misplaced", WHOLE),
	DAMAGE(misplaced_entry, "misplaced", WHOLE),
	DAMAGE(misplaced_inode, "misplaced", WHOLE),
	DAMAGE(no_root, "missing-root", WHOLE),
	DAMAGE(no_file_inode, "missing-inode", "/a /a/b /a/b/c /a/b/g /e"),
	DAMAGE(no_empty_directory_inode, "missing-inode", WHOLE),
	DAMAGE(no_directory_inode, "missing-directory", WHOLE),
	DAMAGE(no_directory_at_all, "missing-directory", "/L /L/c /L/g /a /a/f /e"),
	DAMAGE(name_in_a_file, "missing-directory", "/L /a /a/b /a/b/c /a/f /e"),
	DAMAGE(entry_in_no_directory, "missing-directory", WHOLE),
	DAMAGE(reference_type, "wrong-type", WHOLE),
	DAMAGE(inode_type, "wrong-type", WHOLE),
	DAMAGE(nameless_file, "lost-inode", "/L /a /a/b /a/b/c /a/b/g /e"),
	DAMAGE(nameless_directory, "lost-inode", "/L /L/c /L/g /a /a/f /e"),
	DAMAGE(deleted_file, "leaked-inode", "/a /a/b /a/b/c /a/b/g /e"),
	DAMAGE(no_reference, "missing-reference", WHOLE),
	DAMAGE(no_entry, "missing-entry", WHOLE),
	DAMAGE(extra_entry, "stray-entry", WHOLE),
	DAMAGE(other_entry, "wrong-entry", WHOLE),
	DAMAGE(no_link_record, "missing-link", WHOLE),
	DAMAGE(extra_link_record, "stray-link", WHOLE),
	DAMAGE(attribute_of_nothing, "stray-extra", WHOLE),
	DAMAGE(hidden_attribute, "hidden-extra", WHOLE),
	DAMAGE(symlink_without_target, "missing-target", WHOLE),
	DAMAGE(entry_count, "wrong-entry-count", WHOLE),
	DAMAGE(directory_links, "wrong-link-count", WHOLE),
	DAMAGE(file_links, "wrong-link-count", WHOLE),
	DAMAGE(other_parent, "wrong-parent", WHOLE),
	DAMAGE(second_name, "second-name", WHOLE),
	DAMAGE(named_root, "second-name", WHOLE),
	DAMAGE(cycle, "cycle", "/L /L/c /L/g /a /a/f /e"),
};

const size_t damage_count = ARRAY_SIZE(damages);
