/* Reads a dump's entries, and checks that each is sound and fits those before it. */
#pragma once

#include "cli/backup/lines.h"
#include "common/wire/request.h"

enum entry_kind {
	ENTRY_INODE,
	ENTRY_LINK, /* a further name of the inode with that link_id */
	ENTRY_DATA, /* of the file before it */
};

struct entry {
	enum entry_kind kind;
	const char *path;
	const char *name; /* the path's last */
	size_t depth;	  /* 0 for the top; its directory is the latest with a depth of one less */

	uint8_t type;
	struct settings settings;
	uint64_t rdev;
	uint64_t link_id; /* 0 if it has one name */
	char target[SYMLINK_MAX_BYTES + 1];
	json_t *xattrs; /* an array or NULL, for entry_xattr() */
	struct quota quota;
	struct policy policy;

	uint64_t offset;
	struct bytes data;
};

struct xattr {
	char name[NAME_MAX_BYTES + 1];
	uint8_t value[XATTR_MAX_BYTES];
	size_t size;
};

/* False if the element is not sound, which the reader has ruled out. */
bool entry_xattr(const json_t *element, struct xattr *xattr);

struct reader;

/* The lines stay the caller's. */
struct reader *reader_new(struct lines *lines, bool verifies);
void reader_free(struct reader *reader);

/* 1 with an entry that is valid until the next call, 0 after the last, or a negative errno. */
int reader_next(struct reader *reader, const struct entry **entry, struct error *error);
