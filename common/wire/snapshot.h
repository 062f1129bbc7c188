/* The requests by which a snapshot is taken from a cluster, read, and put into one. */
#pragma once

#include "common/wire/request.h"

/* The flags of CUT. Its number is random, and names the cut. One that has ended gives ESTALE. */
enum cut_action {
	CUT_PREPARE, /* starts a write-back, so that none is due at the cut */
	CUT_ASK,     /* EAGAIN while a write-back runs */
	CUT_TAKE,    /* under the caller's freeze; EAGAIN as above */
	/*
	 * Renews the cut. The value is ids of files that may change now, and the reply's data is
	 * those that are to be shadowed next. Its stamp is 1 once the cut can be read.
	 */
	CUT_TEND,
	CUT_INODES, /* the value is ids; the data has the first ones' records, each with its length
		     */
	CUT_END,
};

#define CUT_LEASE_US (5 * US_PER_S)
#define CUT_MAX_IDS 128

/* The flags of SHADOW. */
enum shadow_action {
	/*
	 * Of the file `number`. The value is a struct shadow_owner and a varint size. The reply has
	 * the shadow's attributes and a ticket to write it. Its number is the mask of the file's
	 * stale slots, and its stamp is 1 if the file is open and so has got a new epoch.
	 */
	SHADOW_MAKE,
	SHADOW_FREE, /* the shadow `number` */
};

/* BORROW gives a ticket to read the shadow `number`. The value is its token. */

/* The flags of STAGE, which is on the name that an imported tree is to have. */
enum stage_action {
	/* Makes a directory with no name, which ends with the caller's lease. The reply has it. */
	STAGE_BEGIN,
	STAGE_ATTACH, /* gives the directory `number` the name, and the value as its inode */
};

/* The flags of BULK. The stamp of each reply is the worker's incarnation. */
enum bulk_action {
	BULK_FILE_IDS, /* the reply's number is the first of so many serials: */
	BULK_DIRECTORY_IDS,
	BULK_ITEMS,   /* the value is a run of struct bulk_item, under the quota root `number` */
	BULK_ABANDON, /* the staged directory `number` */
};

#define BULK_FILE_SERIALS 65536
#define BULK_DIRECTORY_SERIALS 1024

enum bulk_kind {
	BULK_INODE = 1, /* a new one, with its reference if that is on the same worker */
	BULK_LINK,	/* the inode `id` gains a name */
	BULK_RECORD,	/* an entry, a reference or an extra */
};

struct bulk_item {
	uint8_t kind;
	uint64_t directory, id;
	struct bytes name;
	struct inode *inode;
	struct key key;
	struct bytes value;
};

void codec_bulk_item(struct codec *codec, struct bulk_item *item);
