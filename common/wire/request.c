/* The formats of requests and replies. */
#include "common/wire/request.h"

#include "common/config/config.h"

#define REPAIR_VALUE_BYTES 256

enum field {
	KNOWN = 1 << 0,
	SINCE = 1 << 1,
	NAME = 1 << 2,
	CURSOR = 1 << 3, /* a name, or none */
	MODE = 1 << 4,
	FLAGS = 1 << 5,
	SETTINGS = 1 << 6,
	NUMBER = 1 << 7,
	KEY = 1 << 8,
	VALUE = 1 << 9,
};

static const uint16_t fields_of[OPCODES] = {
	[OP_LOOKUP] = KNOWN | NAME,
	[OP_CREATE] = KNOWN | SINCE | NAME | MODE,
	[OP_MKDIR] = KNOWN | SINCE | NAME | MODE,
	[OP_DELETE] = KNOWN | SINCE | NAME,
	[OP_RMDIR] = KNOWN | SINCE | NAME,
	[OP_OPEN] = KNOWN | SINCE | NAME | MODE | FLAGS,
	[OP_SETATTR] = KNOWN | SINCE | NAME | SETTINGS,
	[OP_ROOT] = KNOWN,
	[OP_SEARCH] = KNOWN,
	[OP_STATDIR] = KNOWN,
	[OP_READDIR] = KNOWN | CURSOR | FLAGS,
	[OP_SETDIR] = KNOWN | SINCE | SETTINGS,
	[OP_FSTAT] = KNOWN,
	[OP_CLOSE] = KNOWN | SINCE,
	[OP_SYNC] = KNOWN | NUMBER,
	[OP_STATUS] = KNOWN,
	[OP_REVOKE] = KNOWN | NUMBER,
	[OP_SWEEP] = KNOWN | NUMBER,
	[OP_FREEZE] = KNOWN | SINCE | NUMBER,
	[OP_SCAN] = KNOWN | KEY,
	[OP_REPAIR] = KNOWN | SINCE | KEY | VALUE,
};

bool opcode_is_update(uint8_t opcode)
{
	return fields_of[opcode] & SINCE;
}

bool opcode_has_name(uint8_t opcode)
{
	return fields_of[opcode] & NAME;
}

bool user_is_in_group(const struct user *user, uint32_t gid)
{
	for (uint8_t i = 0; i < user->group_count; i++)
		if (user->groups[i] == gid)
			return true;
	return user->gid == gid;
}

bool user_may(const struct user *user, uint32_t mode, uint32_t uid, uint32_t gid, unsigned wanted)
{
	if (user->uid == 0)
		return true;
	if (user->uid == uid)
		mode >>= 6;
	else if (user_is_in_group(user, gid))
		mode >>= 3;
	return (mode & wanted) == wanted;
}

/* The length of an array, which is 0 if it breaks its bound. */
static void codec_count(struct codec *codec, uint8_t *count, uint8_t max)
{
	codec_u8(codec, count);
	if (!codec_require(codec, *count <= max))
		*count = 0;
}

void codec_handle_claims(struct codec *codec, struct handle *handle)
{
	codec_varint(codec, &handle->id);
	codec_varint(codec, &handle->stamp);
	codec_varint32(codec, &handle->mode);
	codec_varint32(codec, &handle->uid);
	codec_varint32(codec, &handle->gid);
}

static void codec_handle(struct codec *codec, struct handle *handle)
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
	codec_count(codec, &context->user.group_count, MAX_GROUPS);
	for (uint8_t i = 0; i < context->user.group_count; i++)
		codec_varint32(codec, &context->user.groups[i]);

	codec_handle(codec, &context->handle);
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
	if (fields & (NAME | CURSOR))
		codec_name(codec, &request->name);
	if (fields & NAME)
		codec_require(codec, request->name.size > 0);
	if (fields & MODE)
		codec_varint32(codec, &request->mode);
	if (fields & FLAGS)
		codec_u8(codec, &request->flags);
	if (fields & SETTINGS)
		codec_settings(codec, &request->settings);
	if (fields & NUMBER)
		codec_varint(codec, &request->number);
	if (fields & KEY)
		codec_key(codec, &request->key);
	if (fields & VALUE)
		codec_bytes(codec, &request->value, REPAIR_VALUE_BYTES);
}

void codec_reply(struct codec *codec, struct reply *reply)
{
	codec_u16(codec, &reply->slot);
	codec_varint(codec, &reply->sequence);
	codec_u8(codec, &reply->status);
	codec_u8(codec, &reply->parts);
	codec_require(codec, reply->slot < MAX_WINDOW && reply->parts < 2 * REPLY_LAST);

	if (reply->parts & REPLY_ATTRIBUTES)
		codec_attributes(codec, &reply->attributes);
	if (reply->parts & REPLY_HANDLE)
		codec_handle(codec, &reply->handle);
	if (reply->parts & REPLY_NUMBERS) {
		codec_varint(codec, &reply->number);
		codec_varint(codec, &reply->stamp);
	}
	if (reply->parts & REPLY_DATA)
		codec_bytes(codec, &reply->data, REPLY_DATA_BYTES);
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
