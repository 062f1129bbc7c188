/* One pass over the namespace: the facts that its stages hand on, and how they report and mend. */
#pragma once

#include <inttypes.h>

#include "fsck/sorter.h"

/* The kinds of facts, by sorter. A stage takes an id's facts in this order. */
enum fact_kind {
	/* rubbish: keys to delete. `other` is the shard, and `number` the record's kind. */
	FACT_RUBBISH,

	/* names: the id is the directory, `other` the target's id, and `number` its type. */
	FACT_REFERENCE,
	FACT_ENTRY,

	/* inodes */
	FACT_INODE,	      /* bytes: the value; number: whether it is open */
	FACT_UNDECODABLE,     /* something else lies under the inode's key */
	FACT_MISPLACED_INODE, /* bytes: the value; other: the shard where it lies */
	FACT_CONTENTS,	      /* other: references in it; number: those to directories */
	FACT_NAME,	      /* a reference to it; other: the directory; number: the type */
	FACT_STRAY,	      /* the same for an entry that has no reference */
	FACT_EXTRA, /* bytes: the name of an extended attribute or a symlink's target record */

	/* links: like FACT_NAME; number: 1 for a link record, 0 for a reference that needs one */
	FACT_LINK,

	/* ancestors: `number` is the least id on the way up from the lower of the two. */
	FACT_ANCESTOR,	 /* other: a directory above it */
	FACT_DESCENDANT, /* other: a directory below it */

	/* directories */
	FACT_CYCLE,	     /* it is the least id of a cycle */
	FACT_DIRECTORY_NAME, /* like FACT_NAME */

	/* lost */
	FACT_TAKEN, /* other: a suffix under which the root has its lost+found name already */
	FACT_LOST,
};

/* At most this many hold facts at one time. */
#define BUSY_SORTERS 5

struct pass {
	struct workspace workspace;
	bool mends;
	uint64_t problems;
	uint64_t records[RECORD_KINDS];

	/* Each is freed by the stage that reads it. */
	struct sorter *rubbish, *names, *links, *inodes, *ancestors, *directories, *lost;
};

static inline struct key pass_reference_key(const struct pass *pass, uint64_t parent,
					    struct bytes name)
{
	return reference_key(pass->workspace.io->placement, parent, name);
}

/* The stages, in order. */
void load_records(struct pass *pass);
void check_names(struct pass *pass);
void check_links(struct pass *pass);
void check_inodes(struct pass *pass);
void check_cycles(struct pass *pass);
void attach_lost(struct pass *pass);

/* Says that `ancestor` lies above the directory, and that no id on the way is below `least`. */
void ancestors_add(struct sorter *ancestors, uint64_t directory, uint64_t ancestor, uint64_t least);

void links_add(struct pass *pass, uint64_t id, uint64_t directory, struct bytes name,
	       bool is_record);

/* Keeps attach_lost() from using a name that the root has. */
void lost_avoid_name(struct pass *pass, struct bytes name);

/* TYPE_DIRECTORY or TYPE_FILE; 0 for an id that no server hands out. */
uint8_t id_type(uint64_t id);

/* The type, if an inode of that id can have it; otherwise id_type(). */
uint8_t fitting_type(uint64_t id, uint64_t type);

void pass_report(struct pass *pass, const char *kind, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Like pass_report(), after the words `"NAME" in directory ID`. */
void pass_report_name(struct pass *pass, const char *kind, uint64_t directory, struct bytes name,
		      const char *format, ...) __attribute__((format(printf, 5, 6)));

/* These do nothing in a pass that only checks. */
void mend_delete(struct pass *pass, struct key key);
void mend_put(struct pass *pass, struct key key, struct bytes value);
void mend_target(struct pass *pass, struct key key, uint64_t id, uint8_t type);
void mend_inode(struct pass *pass, struct inode *inode);
void mend_remove_name(struct pass *pass, uint64_t directory, struct bytes name);
