/* The formats of requests and replies. */
#include "common/wire/request.h"

#include "common/config/config.h"

enum field {
	KNOWN = 1 << 0,
	SINCE = 1 << 1,
	NAME = 1 << 2,
	INODE = 1 << 3, /* a name and `via`, or no name */
	FLAGS = 1 << 4,
	MODE = 1 << 5, /* and the umask */
	SECOND_NAME = 1 << 6,
	ATTRIBUTE = 1 << 7,
	OTHER = 1 << 8,
	SETTINGS = 1 << 9,
	LOCK = 1 << 10,
	NUMBER = 1 << 11,
	KEY = 1 << 12,
	VALUE = 1 << 13,
	PAGE = 1 << 14, /* a value as long as a reply's data */
};

static const uint16_t fields_of[OPCODES] = {
	[OP_CREATE] = KNOWN | SINCE | NAME | MODE,
	[OP_MKDIR] = KNOWN | SINCE | NAME | MODE,
	[OP_DELETE] = KNOWN | SINCE | NAME,
	[OP_RMDIR] = KNOWN | SINCE | NAME,
	[OP_MKNOD] = KNOWN | SINCE | NAME | FLAGS | MODE | NUMBER | VALUE,
	[OP_RENAME] = KNOWN | SINCE | NAME | FLAGS | SECOND_NAME | OTHER,
	[OP_LINK] = KNOWN | SINCE | NAME | OTHER,
	[OP_GETATTR] = KNOWN | INODE | FLAGS,
	[OP_OPEN] = KNOWN | SINCE | INODE | FLAGS | MODE,
	[OP_SETATTR] = KNOWN | SINCE | INODE | FLAGS | SETTINGS,
	[OP_GETXATTR] = KNOWN | INODE | FLAGS | ATTRIBUTE,
	[OP_SETXATTR] = KNOWN | SINCE | INODE | FLAGS | ATTRIBUTE | VALUE,
	[OP_LISTXATTR] = KNOWN | INODE | FLAGS,
	[OP_POLICY] = KNOWN | SINCE | INODE | FLAGS | NUMBER,
	[OP_REFRESH] = KNOWN,
	[OP_SEARCH] = KNOWN,
	[OP_READDIR] = KNOWN | FLAGS | SECOND_NAME | NUMBER,
	[OP_PUBLISH] = KNOWN | SINCE | FLAGS | NUMBER,
	[OP_LOCK] = KNOWN | SINCE | FLAGS | LOCK,
	[OP_TICKET] = KNOWN,
	[OP_EXCLUDE] = KNOWN | SINCE | NUMBER,
	[OP_WARRANT] = KNOWN | NUMBER,
	[OP_CUSTODY] = KNOWN | SINCE | FLAGS | NUMBER | VALUE,
	[OP_CENSUS] = KNOWN | VALUE,
	[OP_STAGE] = KNOWN | SINCE | NAME | FLAGS | NUMBER | VALUE,
	[OP_CUT] = KNOWN | FLAGS | NUMBER | VALUE,
	[OP_SHADOW] = KNOWN | SINCE | FLAGS | NUMBER | VALUE,
	[OP_BORROW] = KNOWN | NUMBER | VALUE,
	[OP_BULK] = KNOWN | SINCE | FLAGS | NUMBER | PAGE,
	[OP_LEASE] = KNOWN | NUMBER,
	[OP_SYNC] = KNOWN | FLAGS | NUMBER,
	[OP_STATUS] = KNOWN,
	[OP_REVOKE] = KNOWN | NUMBER,
	[OP_SWEEP] = KNOWN | FLAGS | NUMBER,
	[OP_TRACK] = KNOWN | FLAGS | NUMBER,
	[OP_QUOTA] = KNOWN | SINCE | INODE | NUMBER | VALUE,
	[OP_SURVEY] = KNOWN | FLAGS | NUMBER | VALUE,
	[OP_FREEZE] = KNOWN | SINCE | NUMBER,
	[OP_SCAN] = KNOWN | FLAGS | KEY,
	[OP_REPAIR] = KNOWN | SINCE | KEY | VALUE,
	[OP_RENEW] = KNOWN | NUMBER,
	[OP_GARBAGE] = KNOWN | FLAGS | NUMBER | VALUE,
	[OP_ADOPT] = KNOWN | VALUE,
	[OP_EXPORT] = KNOWN | VALUE,
	[OP_IMPORT] = KNOWN | FLAGS | NUMBER | PAGE,
};

bool opcode_is_update(uint8_t opcode)
{
	return fields_of[opcode] & SINCE;
}

bool opcode_needs_name(uint8_t opcode)
{
	return fields_of[opcode] & NAME;
}

/* The length of an array, which is 0 if it breaks its bound. */
static void codec_count(struct codec *codec, uint8_t *count, uint8_t max)
{
	codec_u8(codec, count);
	if (!codec_require(codec, *count <= max))
		*count = 0;
}

/* Spare bits of the mode announce these, so that a handle without them is no longer for them. */
#define MODE_HAS_QUOTA (1U << 16)
#define MODE_HAS_POLICY (1U << 17)

void codec_handle_claims(struct codec *codec, struct handle *handle)
{
	uint32_t mode = 0;

	if (codec->encoding)
		mode = handle->mode | (handle->quota_root ? MODE_HAS_QUOTA : 0) |
		       (handle->policy.scheme ? MODE_HAS_POLICY : 0);

	codec_varint(codec, &handle->id);
	codec_varint(codec, &handle->stamp);
	codec_varint32(codec, &mode);
	handle->mode = mode & ~(MODE_HAS_QUOTA | MODE_HAS_POLICY);
	if (mode & MODE_HAS_QUOTA)
		codec_varint(codec, &handle->quota_root);
	else
		handle->quota_root = 0;
	if (mode & MODE_HAS_POLICY)
		codec_policy(codec, &handle->policy);
	else
		handle->policy = (struct policy){0};
	codec_varint32(codec, &handle->uid);
	codec_varint32(codec, &handle->gid);
	codec_acl(codec, &handle->acl);
	codec_acl(codec, &handle->default_acl);
}

void codec_handle(struct codec *codec, struct handle *handle)
{
	codec_handle_claims(codec, handle);
	codec_u64(codec, &handle->signature);
}

void codec_context(struct codec *codec, struct context *context)
{
	uint8_t opcode = OP_CONTEXT;

	codec_u8(codec, &opcode);
	codec_varint32(codec, &context->user.uid);
	codec_varint32(codec, &context->user.gid);
	codec_bool(codec, &context->user.checked);
	codec_count(codec, &context->user.group_count, MAX_GROUPS);
	for (uint8_t i = 0; i < context->user.group_count; i++)
		codec_varint32(codec, &context->user.groups[i]);

	codec_handle(codec, &context->handle);
	codec_bool(codec, &context->detached);
	codec_count(codec, &context->ancestor_count, MAX_ANCESTORS);
	for (uint8_t i = 0; i < context->ancestor_count; i++) {
		codec_varint(codec, &context->ancestors[i].id);
		codec_varint(codec, &context->ancestors[i].stamp);
	}
}

static void codec_settings(struct codec *codec, struct settings *settings)
{
	codec_varint32(codec, &settings->mode);
	codec_varint32(codec, &settings->uid);
	codec_varint32(codec, &settings->gid);
	codec_i64(codec, &settings->atime_ns);
	codec_i64(codec, &settings->mtime_ns);
	codec_varint(codec, &settings->size);
}

void codec_lock(struct codec *codec, struct lock *lock)
{
	codec_u64(codec, &lock->owner);
	codec_varint(codec, &lock->start);
	codec_varint(codec, &lock->end);
	codec_varint32(codec, &lock->pid);
	codec_u8(codec, &lock->type);
	codec_bool(codec, &lock->is_flock);
	codec_require(codec, lock->type <= LOCK_EXCLUSIVE && lock->start <= lock->end);
}

void codec_request(struct codec *codec, struct request *request)
{
	codec_u8(codec, &request->opcode);
	codec_u16(codec, &request->slot);
	codec_varint(codec, &request->sequence);

	uint16_t fields = request->opcode < OPCODES ? fields_of[request->opcode] : 0;

	codec_require(codec, (fields & KNOWN) && request->slot < MAX_WINDOW && request->sequence);
	if (fields & SINCE)
		codec_u64(codec, &request->since_us);
	if (fields & (NAME | INODE))
		codec_name(codec, &request->name);
	else if (!codec->encoding)
		request->name = (struct bytes){"", 0};
	if (fields & NAME)
		codec_require(codec, request->name.size > 0);
	if ((fields & INODE) && request->name.size > 0)
		codec_varint(codec, &request->via);
	else
		request->via = 0;
	if (fields & FLAGS)
		codec_u8(codec, &request->flags);
	else
		request->flags = 0;
	if (fields & MODE) {
		codec_varint32(codec, &request->mode);
		codec_varint32(codec, &request->umask);
	}
	if (fields & SECOND_NAME)
		codec_name(codec, &request->second);
	if (fields & ATTRIBUTE)
		codec_bytes(codec, &request->second, NAME_MAX_BYTES);
	if (fields & OTHER)
		codec_bytes(codec, &request->other, CONTEXT_MAX_BYTES);
	if (fields & SETTINGS)
		codec_settings(codec, &request->settings);
	if (fields & LOCK)
		codec_lock(codec, &request->lock);
	if (fields & NUMBER)
		codec_varint(codec, &request->number);
	if (fields & KEY)
		codec_key(codec, &request->key);
	if (fields & (VALUE | PAGE))
		codec_bytes(codec, &request->value,
			    fields & PAGE ? REPLY_DATA_BYTES : RECORD_MAX_BYTES);
}

void codec_reply(struct codec *codec, struct reply *reply)
{
	codec_u16(codec, &reply->slot);
	codec_varint(codec, &reply->sequence);
	codec_u8(codec, &reply->status);
	codec_u8(codec, &reply->parts);
	codec_require(codec, reply->slot < MAX_WINDOW && reply->parts < 2 * REPLY_GRANT);

	if (reply->parts & REPLY_ATTRIBUTES)
		codec_attributes(codec, &reply->attributes);
	if (reply->parts & REPLY_HANDLE)
		codec_handle(codec, &reply->handle);
	if (reply->parts & REPLY_LAYOUT)
		codec_layout(codec, &reply->layout);
	if (reply->parts & REPLY_GRANT)
		codec_grant(codec, &reply->grant);
	if (reply->parts & REPLY_NUMBERS) {
		codec_varint(codec, &reply->number);
		codec_varint(codec, &reply->stamp);
	}
	if (reply->parts & REPLY_DATA)
		codec_bytes(codec, &reply->data, REPLY_DATA_BYTES);
}

void codec_export_cursor(struct codec *codec, struct export_cursor *cursor)
{
	codec_varint(codec, &cursor->incarnation);
	codec_varint(codec, &cursor->offset);
	codec_u16(codec, &cursor->receiver);
}

void codec_census(struct codec *codec, struct census *census)
{
	codec_u8(codec, &census->node);
	codec_bool(codec, &census->only_stale);
	codec_i64(codec, &census->since_ns);
	codec_u16(codec, &census->shard);
	codec_varint(codec, &census->after);
	codec_require(codec, census->node < MAX_HOSTS);
}

void codec_listed(struct codec *codec, struct listed *listed)
{
	codec_target(codec, &listed->target);
	codec_name(codec, &listed->name);
	codec_require(codec, listed->name.size > 0);
}

void codec_scanned(struct codec *codec, struct scanned *scanned)
{
	codec_key(codec, &scanned->key);
	codec_bytes(codec, &scanned->value, RECORD_MAX_BYTES);
	codec_bool(codec, &scanned->is_open);
}
