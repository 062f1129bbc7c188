/* The formats of the messages between workers. */
#include "common/wire/peer.h"

#define STARTS_RUN 0x80

static void codec_tracking(struct codec *codec, struct tracking *tracking)
{
	codec_varint(codec, &tracking->since);
	codec_varint32(codec, &tracking->digest);
	codec_u8(codec, &tracking->kind);
}

static void codec_mark(struct codec *codec, struct mark *mark)
{
	codec_varint(codec, &mark->directory);
	codec_varint(codec, &mark->ticket);
}

static void codec_insert(struct codec *codec, struct insert *insert)
{
	codec_mark(codec, &insert->mark);
	codec_bytes(codec, &insert->reply, INSERT_REPLY_BYTES);
	if (insert->reply.size) {
		codec_varint32(codec, &insert->client.ip);
		codec_u16(codec, &insert->client.port);
	}
}

static void codec_pull(struct codec *codec, struct pull *pull)
{
	codec_varint(codec, &pull->directory);
	codec_varint(codec, &pull->round);
	codec_varint(codec, &pull->invalidation);
	if (pull->directory == ALL_DIRECTORIES) {
		codec_tracking(codec, &pull->tracking);
		codec_u8(codec, &pull->range);
	}
}

static void codec_hello(struct codec *codec, struct hello *hello)
{
	codec_varint(codec, &hello->view);
	codec_u64(codec, &hello->config_digest);
	codec_tracking(codec, &hello->tracking);
	codec_varint(codec, &hello->stamp);
	codec_varint(codec, &hello->trimmed);
	codec_varint(codec, &hello->last);
	codec_varint(codec, &hello->applied);
	codec_bool(codec, &hello->heard);
	codec_bool(codec, &hello->wants_reply);
}

static void codec_prepare(struct codec *codec, struct prepare *prepare)
{
	codec_varint(codec, &prepare->transaction);
	codec_u8(codec, &prepare->leg);
	codec_u8(codec, &prepare->kind);
	codec_varint(codec, &prepare->id);
	codec_name(codec, &prepare->name);
	codec_require(codec, prepare->kind <= LEG_PEEK &&
				     (prepare->kind == LEG_NAME) == (prepare->name.size > 0) &&
				     (prepare->id || prepare->kind == LEG_INODE));
}

static void codec_vote(struct codec *codec, struct vote *vote)
{
	codec_varint(codec, &vote->transaction);
	codec_u8(codec, &vote->leg);
	codec_varint(codec, &vote->id);
	codec_u8(codec, &vote->status);
	codec_target(codec, &vote->target);
	codec_bytes(codec, &vote->inode, INODE_MAX_BYTES);
}

static void codec_tally(struct codec *codec, struct tally *tally, uint8_t type)
{
	codec_varint(codec, &tally->root);
	codec_varint(codec, &tally->ticket);
	codec_usage(codec, &tally->used);
	codec_usage(codec, &tally->grown);
	if (type == PEER_ALLOWANCE)
		codec_usage(codec, &tally->limits);
	codec_require(codec, tally->root && (tally->ticket || type == PEER_ALLOWANCE));
}

void codec_peer_message(struct codec *codec, struct peer_message *message)
{
	codec_u8(codec, &message->type);
	switch (message->type) {
	case PEER_HELLO:
		codec_hello(codec, &message->hello);
		break;
	case PEER_PUSH:
		codec_varint(codec, &message->push.previous);
		codec_varint(codec, &message->push.durable);
		codec_bytes(codec, &message->push.changes, PUSH_CHANGES_BYTES);
		break;
	case PEER_ACK:
		codec_varint(codec, &message->ack.applied);
		codec_varint(codec, &message->ack.synced);
		codec_bool(codec, &message->ack.gap);
		break;
	case PEER_MARK:
		codec_mark(codec, &message->mark);
		break;
	case PEER_INSERT:
		codec_insert(codec, &message->insert);
		break;
	case PEER_INSERTED:
		codec_mark(codec, &message->insert.mark);
		codec_u8(codec, &message->insert.result);
		break;
	case PEER_PULL:
		codec_pull(codec, &message->pull);
		break;
	case PEER_ANSWER:
		codec_varint(codec, &message->answer.directory);
		codec_varint(codec, &message->answer.round);
		codec_varint(codec, &message->answer.last);
		codec_bool(codec, &message->answer.ready);
		break;
	case PEER_END:
		codec_varint(codec, &message->end.directory);
		codec_varint(codec, &message->end.round);
		break;
	case PEER_PREPARE:
		codec_prepare(codec, &message->prepare);
		break;
	case PEER_VOTE:
		codec_vote(codec, &message->vote);
		break;
	case PEER_RELEASE:
		codec_varint(codec, &message->release.transaction);
		codec_varint(codec, &message->release.after);
		break;
	case PEER_USAGE:
	case PEER_ALLOWANCE:
		codec_tally(codec, &message->tally, message->type);
		break;
	default:
		codec_require(codec, false);
	}
}

void codec_change(struct codec *codec, struct change *change, const struct change *next)
{
	uint64_t before = change->sequence, step = 0;
	uint8_t head = 0;

	if (codec->encoding) {
		head = next->kind | (next->directory != change->directory ? STARTS_RUN : 0);
		step = next->sequence - before;
		*change = *next;
	}
	codec_u8(codec, &head);
	codec_varint(codec, &step);
	if (head & STARTS_RUN) {
		codec_varint(codec, &change->directory);
		codec_i64(codec, &change->time_ns);
	}
	codec_target(codec, &change->target);
	codec_name(codec, &change->name);

	change->kind = head & ~STARTS_RUN;
	change->sequence = before + step;
	codec_require(codec, change->kind >= CHANGE_ADD && change->kind <= CHANGE_MOVED_TO &&
				     change->sequence > before && change->directory != 0 &&
				     change->name.size > 0);
}
