/* The format of loan messages. */
#include "common/wire/loan.h"

#include "common/config/config.h"

void codec_loan_message(struct codec *codec, struct loan_message *message)
{
	codec_u8(codec, &message->type);
	codec_u8(codec, &message->kind);
	codec_varint(codec, &message->id);
	codec_varint(codec, &message->event);
	codec_require(codec, message->type >= LOAN_GRANT && message->type <= LOAN_REQUEST &&
				     message->kind < LOAN_KINDS);
	if (message->type != LOAN_GRANT)
		return;

	codec_u8(codec, &message->parts);
	codec_u8(codec, &message->tracker);
	codec_varint32(codec, &message->epoch);
	codec_varint(codec, &message->key_id);
	codec_varint(codec, &message->valid_stamp);
	codec_varint(codec, &message->parent);
	codec_name(codec, &message->name);
	codec_bytes(codec, &message->value, INODE_MAX_BYTES);
	codec_bytes(codec, &message->data, SYMLINK_MAX_BYTES);
	codec_require(codec, message->tracker < TRACKER_KINDS);
}
