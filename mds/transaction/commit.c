/* The second phase of a transaction arrives in the coordinator's stream, and so exactly once. */
#include "mds/transaction/commit.h"

#include "mds/cache/loans.h"
#include "mds/core/records.h"
#include "mds/files/lifetime.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/stream.h"
#include "mds/transaction/lockset.h"

static void pass_on(struct worker *worker, struct change change, enum change_kind kind,
		    struct target target)
{
	uint16_t to = owner_of(worker, kind == CHANGE_UNLINK ? target.id : change.directory);

	change.kind = kind;
	change.target = target;
	stream_append(worker, to, change);
}

/* The directory has counted as dirty since the name was prepared, so nothing here is hidden. */
static void set_name(struct worker *worker, const struct change *change, const struct key *name)
{
	struct target old;

	COUNT(worker, updates);
	if (record_found(worker, target_get(worker, name, &old)))
		pass_on(worker, *change, CHANGE_REMOVE, old);
	if (change->target.id) {
		target_put(worker, name, change->target);
		pass_on(worker, *change, CHANGE_ADD, change->target);
	} else {
		store_delete(worker->store, name);
	}
}

static void change_inode(struct worker *worker, const struct change *change, const struct key *name)
{
	struct inode inode;

	if (!record_found(worker, inode_get(worker, change->target.id, &inode)))
		return;

	inode.version++;
	if (change->kind == CHANGE_UNLINK) {
		/* A purge comes with no recall or fence, and a mount may hold the handle. */
		loan_recall(worker, LOAN_INODE, change->target.id);
		if (inode_is(&inode, TYPE_DIRECTORY) && !lockset_find(worker, change->target.id, 0))
			aggregate_seek_fence(worker, change->target.id);
		inode_unlink(worker, &inode, name);
		return;
	}

	if (change->kind == CHANGE_MOVED_FROM)
		link_record_delete(worker, &inode, name);
	else
		link_record_put(worker, &inode, name);
	if (change->kind == CHANGE_MOVED_TO && inode_is(&inode, TYPE_DIRECTORY))
		inode.parent = change->directory;
	inode.attributes.nlink += change->kind == CHANGE_LINK;
	inode.attributes.ctime_ns = change->time_ns;
	inode_put(worker, &inode);
}

static void purge(struct worker *worker, const struct change *change, const struct key *name)
{
	struct change unlink = *change;
	struct target target;

	if (!record_found(worker, target_get(worker, name, &target)) ||
	    target.id != change->target.id)
		return;

	/* A transaction may yet move it. Entered again, it comes back here if it stays. */
	if (lockset_find(worker, name->id, name->hash)) {
		pass_on(worker, *change, CHANGE_ADD, target);
		return;
	}

	COUNT(worker, orphans_purged);
	store_delete(worker->store, name);
	unlink.kind = CHANGE_UNLINK;
	if (owner_of(worker, target.id) == worker->number)
		change_inode(worker, &unlink, name);
	else
		pass_on(worker, unlink, CHANGE_UNLINK, target);
}

void commit_apply(struct worker *worker, const struct change *change)
{
	struct key name = reference_key(worker->placement.mode, change->directory, change->name);

	if (change->kind == CHANGE_PURGE)
		purge(worker, change, &name);
	else if (change->kind == CHANGE_SET_NAME)
		set_name(worker, change, &name);
	else
		change_inode(worker, change, &name);
}
