/* Dispatches the messages between workers. */
#include "mds/protocol/peer.h"

#include "mds/protocol/aggregate.h"
#include "mds/protocol/apply.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/round.h"
#include "mds/protocol/stream.h"
#include "mds/quota/account.h"
#include "mds/quota/ledger.h"
#include "mds/recovery/hello.h"
#include "mds/transaction/coordinator.h"
#include "mds/transaction/participant.h"

/* False if the message makes no sense. */
static bool dispatch(struct worker *worker, uint16_t peer, const struct peer_message *message,
		     const struct dirty_header *header)
{
	bool stamped = header->epoch != 0 && peer == worker->number;

	switch (message->type) {
	case PEER_PUSH:
		if (!apply_push(worker, peer, &message->push))
			return false;
		rounds_on_applied(worker, peer, apply_position(worker, peer));
		return true;
	case PEER_ACK:
		stream_on_ack(worker, peer, &message->ack);
		changelog_on_applied(worker, peer);
		return true;
	case PEER_MARK:
		if (!stamped || header->op != DIRTY_INSERT)
			return false;
		changelog_on_mark(worker, &message->mark, header->result);
		return true;
	case PEER_INSERT:
		if (!message->insert.mark.directory ||
		    owner_of(worker, message->insert.mark.directory) != worker->number)
			return false;
		aggregate_on_insert(worker, peer, &message->insert);
		return true;
	case PEER_INSERTED:
		changelog_on_mark(worker, &message->insert.mark, message->insert.result);
		return true;
	case PEER_PULL:
		if (message->pull.directory != ALL_DIRECTORIES &&
		    owner_of(worker, message->pull.directory) != peer)
			return false;
		changelog_on_pull(worker, peer, &message->pull);
		if (stamped && header->op == DIRTY_REMOVE)
			round_on_stamp(worker, &message->pull, header);
		return true;
	case PEER_ANSWER:
		round_on_answer(worker, peer, &message->answer, apply_position(worker, peer));
		return true;
	case PEER_END:
		changelog_on_end(worker, &message->end);
		return true;
	case PEER_PREPARE:
		participant_on_prepare(worker, peer, &message->prepare);
		return true;
	case PEER_VOTE:
		return coordinator_on_vote(worker, peer, &message->vote);
	case PEER_RELEASE:
		participant_on_release(worker, peer, &message->release);
		return true;
	case PEER_USAGE:
		if (owner_of(worker, message->tally.root) != worker->number)
			return false;
		ledger_on_usage(worker, peer, &message->tally);
		return true;
	case PEER_ALLOWANCE:
		account_on_allowance(worker, &message->tally);
		return true;
	default:
		return false;
	}
}

void peer_receive(struct worker *worker, const struct received *received,
		  const struct dirty_header *header, void (*after_each)(struct worker *))
{
	const struct envelope *envelope = &received->header;
	struct codec codec = decoder(received->messages);

	codec_require(&codec, envelope->node < MAX_WORKERS && (envelope->to == worker->number ||
							       envelope->to == TO_ALL_WORKERS));
	/* One of the two is joining, or has left. */
	if (!codec.failed &&
	    (!worker_exists(worker->config, envelope->node) || !worker_is_member(worker)))
		return;
	while (codec_left(&codec) > 0) {
		struct peer_message message;

		codec_peer_message(&codec, &message);
		if (codec.failed)
			break;
		if (message.type == PEER_HELLO)
			hello_receive(worker, envelope, &message.hello);
		else if (link_accepts(worker, envelope))
			codec_require(&codec, dispatch(worker, envelope->node, &message, header));
		after_each(worker);
	}
	if (codec.failed)
		COUNT(worker, malformed);
}
