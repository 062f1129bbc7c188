/* The format of what an import sends in bulk. */
#include "common/wire/snapshot.h"

void codec_bulk_item(struct codec *codec, struct bulk_item *item)
{
	codec_u8(codec, &item->kind);
	if (item->kind == BULK_RECORD) {
		codec_key(codec, &item->key);
		codec_bytes(codec, &item->value, RECORD_MAX_BYTES);
		codec_require(codec, item->key.name_size > 0);
		return;
	}
	codec_varint(codec, &item->directory);
	codec_name(codec, &item->name);
	if (item->kind == BULK_INODE)
		codec_inode(codec, item->inode);
	else
		codec_u64(codec, &item->id);
	codec_require(codec,
		      item->name.size > 0 && (item->kind == BULK_INODE || item->kind == BULK_LINK));
}
