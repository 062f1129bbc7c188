/* The third stage: joins each inode with the names that lead to it and the names that it holds. */
#include "fsck/pass.h"

#define LOST_TARGET "lost+found-target"

/* All that is known about one id. */
struct subject {
	uint64_t id;
	bool is_directory;
	struct inode inode;
	bool exists, is_open, is_undecodable, is_changed;
	bool is_new; /* made up here, so its fields are not worth a report */

	bool has_contents;
	uint64_t entries, subdirectories;
	uint64_t names;
	struct fact name; /* a directory's, if names > 0 */
};

static void adopt_inode(struct subject *subject, const struct fact *fact)
{
	struct codec codec = decoder(fact_bytes(fact));

	codec_inode(&codec, &subject->inode);
	subject->exists = true;
	subject->is_open = fact->number;
}

static void take_inode(struct pass *pass, struct subject *subject)
{
	uint64_t id = subject->id;
	struct fact fact;

	if (sorter_take(pass->inodes, id, FACT_INODE, &fact))
		adopt_inode(subject, &fact);
	subject->is_undecodable = sorter_take(pass->inodes, id, FACT_UNDECODABLE, &fact);
	while (sorter_take(pass->inodes, id, FACT_MISPLACED_INODE, &fact)) {
		struct key key = inode_key(id);

		pass_report(pass, "misplaced",
			    "inode %" PRIu64 " is in shard %" PRIu64 " instead of %u", id,
			    fact.other, key.shard);
		if (!subject->exists) {
			adopt_inode(subject, &fact);
			mend_inode(pass, &subject->inode);
		}
		key.shard = fact.other;
		mend_delete(pass, key);
	}
	if (sorter_take(pass->inodes, id, FACT_CONTENTS, &fact)) {
		subject->has_contents = true;
		subject->entries = fact.other;
		subject->subdirectories = fact.number;
	}
}

/* Who owned it is not known, so it is root's and closed to others. */
static void recreate(struct subject *subject)
{
	uint32_t mode = subject->id == ROOT_ID ? 0755 : subject->is_directory ? 0700 : 0600;
	int64_t now_ns = clock_real_ns();

	subject->inode = (struct inode){.attributes = {.id = subject->id,
						       .mode = id_type(subject->id) << 12 | mode,
						       .nlink = 1,
						       .atime_ns = now_ns,
						       .mtime_ns = now_ns,
						       .ctime_ns = now_ns}};
	subject->exists = subject->is_new = subject->is_changed = true;
}

static void check_absence(struct pass *pass, struct subject *subject)
{
	const struct fact *next = sorter_peek(pass->inodes);
	bool is_named = next && next->id == subject->id && next->kind == FACT_NAME;

	if (subject->id == ROOT_ID)
		pass_report(pass, "missing-root", "the root has no inode");
	else if (subject->has_contents)
		pass_report(pass, "missing-directory",
			    "directory %" PRIu64 " holds names, but has no inode", subject->id);
	else if (is_named && subject->is_directory)
		pass_report_name(pass, "missing-inode", next->other, fact_bytes(next),
				 "is directory %" PRIu64 ", which has no inode", subject->id);

	if (subject->id == ROOT_ID || subject->entries ||
	    (is_named && (subject->is_directory || subject->is_undecodable)))
		recreate(subject);
	else if (subject->is_undecodable)
		mend_delete(pass, inode_key(subject->id));
}

/* Of two names, the one that stays is the one in the parent that the inode knows. */
static void remove_second_name(struct pass *pass, struct subject *subject, struct fact *name)
{
	struct fact second = *name;

	if (subject->id != ROOT_ID && name->other == subject->inode.parent &&
	    subject->name.other != name->other) {
		second = subject->name;
		subject->name = *name;
	}
	pass_report_name(pass, "second-name", second.other, fact_bytes(&second),
			 "is a second name of directory %" PRIu64, subject->id);
	mend_remove_name(pass, second.other, fact_bytes(&second));
}

static uint8_t type_of(const struct subject *subject)
{
	return fitting_type(subject->id, subject->inode.attributes.mode >> 12);
}

/* An id tells a directory from the rest. Among those, the inode is right. */
static void check_type(struct pass *pass, const struct subject *subject, const struct fact *name)
{
	if (fitting_type(subject->id, name->number) == type_of(subject))
		return;
	pass_report_name(pass, "wrong-type", name->other, fact_bytes(name),
			 "gives inode %" PRIu64 " a type that it does not have", subject->id);
	mend_target(pass, pass_reference_key(pass, name->other, fact_bytes(name)), subject->id,
		    type_of(subject));
	mend_target(pass, entry_key(name->other, fact_bytes(name)), subject->id, type_of(subject));
}

static void take_names(struct pass *pass, struct subject *subject)
{
	struct fact name = {0};

	while (sorter_take(pass->inodes, subject->id, FACT_NAME, &name)) {
		if (!subject->exists) {
			pass_report_name(pass, "missing-inode", name.other, fact_bytes(&name),
					 "is file %" PRIu64 ", which has no inode", subject->id);
			mend_remove_name(pass, name.other, fact_bytes(&name));
		} else if (subject->is_directory && subject->names) {
			remove_second_name(pass, subject, &name);
		} else {
			check_type(pass, subject, &name);
			subject->name = name;
			subject->names++;
		}
	}
}

static bool is_unlinked(const struct subject *subject)
{
	return !subject->is_directory && !subject->names && !subject->inode.attributes.nlink;
}

static bool is_shadow(const struct subject *subject)
{
	return !subject->is_directory && !subject->names && subject->inode.parent == SHADOW_OWNER;
}

/* An entry without a reference still knows what a nameless inode was called. */
static void take_strays(struct pass *pass, struct subject *subject)
{
	struct fact stray = {0};

	while (sorter_take(pass->inodes, subject->id, FACT_STRAY, &stray)) {
		struct bytes name = fact_bytes(&stray);

		if (subject->exists && !subject->names && !is_unlinked(subject)) {
			pass_report_name(pass, "missing-reference", stray.other, name,
					 "is listed, but no reference leads to inode %" PRIu64,
					 subject->id);
			mend_target(pass, pass_reference_key(pass, stray.other, name), subject->id,
				    type_of(subject));
			subject->name = stray;
			subject->names++;
		} else {
			pass_report_name(pass, "stray-entry", stray.other, name,
					 "is listed, but does not exist");
			mend_delete(pass, entry_key(stray.other, name));
		}
	}
}

static void take_extras(struct pass *pass, struct subject *subject)
{
	bool is_symlink = subject->exists && type_of(subject) == TYPE_SYMLINK, has_target = false;
	struct fact extra;

	while (sorter_take(pass->inodes, subject->id, FACT_EXTRA, &extra)) {
		bool is_target = extra.bytes[0] == EXTRA_SYMLINK;

		has_target |= is_target;
		if (!subject->exists || (is_target && !is_symlink)) {
			pass_report(
				pass, "stray-extra",
				"an attribute or a symlink's target belongs to no inode %" PRIu64,
				subject->id);
			mend_delete(pass, extra_key(subject->id, fact_bytes(&extra)));
		} else if (!(subject->inode.flags & INODE_HAS_EXTRAS)) {
			pass_report(pass, "hidden-extra",
				    "inode %" PRIu64 " does not know of its extra records",
				    subject->id);
			subject->inode.flags |= INODE_HAS_EXTRAS;
			subject->is_changed = true;
		}
	}
	if (is_symlink && !has_target) {
		pass_report(pass, "missing-target", "symlink %" PRIu64 " has no target",
			    subject->id);
		mend_put(pass, symlink_key(subject->id),
			 (struct bytes){LOST_TARGET, strlen(LOST_TARGET)});
		subject->inode.attributes.size = strlen(LOST_TARGET);
		subject->is_changed = true;
	}
}

/* Returns what the field should be. */
static uint64_t expect(struct pass *pass, struct subject *subject, const char *kind,
		       const char *field, uint64_t found, uint64_t expected)
{
	if (found != expected && !subject->is_new)
		pass_report(pass, kind, "inode %" PRIu64 " has %s %" PRIu64 " instead of %" PRIu64,
			    subject->id, field, found, expected);
	subject->is_changed |= found != expected;
	return expected;
}

static void check_fields(struct pass *pass, struct subject *subject)
{
	struct attributes *attributes = &subject->inode.attributes;
	uint32_t type = expect(pass, subject, "wrong-type", "type", attributes->mode >> 12,
			       type_of(subject));
	uint64_t links = subject->is_directory ? 2 + subject->subdirectories : subject->names;

	attributes->mode = type << 12 | (attributes->mode & MODE_PERMISSIONS);
	attributes->nlink =
		expect(pass, subject, "wrong-link-count", "link count", attributes->nlink, links);
	if (!subject->is_directory)
		return;
	attributes->size = expect(pass, subject, "wrong-entry-count", "entry count",
				  attributes->size, subject->entries);
	subject->inode.parent = expect(pass, subject, "wrong-parent", "parent",
				       subject->inode.parent, subject->name.other);
}

static void hand_on_directory(struct pass *pass, struct fact *name)
{
	if (name->other == ROOT_ID)
		return;
	name->kind = FACT_DIRECTORY_NAME;
	sorter_add(pass->directories, name);
	ancestors_add(pass->ancestors, name->id, name->other, name->id);
}

static void check_id(struct pass *pass, uint64_t id)
{
	struct subject subject = {
		.id = id,
		.is_directory = id_type(id) == TYPE_DIRECTORY,
		.names = id == ROOT_ID,
		.name = {.id = id, .other = ROOT_ID},
	};

	take_inode(pass, &subject);
	if (!subject.exists)
		check_absence(pass, &subject);
	take_names(pass, &subject);
	take_strays(pass, &subject);
	take_extras(pass, &subject);
	if (!subject.exists || (is_unlinked(&subject) && subject.is_open) || is_shadow(&subject))
		return;

	if (is_unlinked(&subject)) {
		pass_report(pass, "leaked-inode", "file %" PRIu64 " was deleted and is not open",
			    id);
		mend_delete(pass, inode_key(id));
		return;
	}
	if (!subject.names) {
		pass_report(pass, "lost-inode", "inode %" PRIu64 " has no name", id);
		sorter_add(pass->lost, &(struct fact){id, .kind = FACT_LOST});
		subject.names = 1;
	}
	check_fields(pass, &subject);
	if (subject.is_changed)
		mend_inode(pass, &subject.inode);
	if (subject.is_directory)
		hand_on_directory(pass, &subject.name);
}

void check_inodes(struct pass *pass)
{
	check_id(pass, ROOT_ID); /* no id is less */
	for (const struct fact *next; (next = sorter_peek(pass->inodes));)
		check_id(pass, next->id);
	sorter_free(pass->inodes);
}
