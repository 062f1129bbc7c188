/* Decodes a datagram onto one line. */
#include "tests/sim/trace.h"

#include <inttypes.h>

#include "common/tracking/fingerprint.h"
#include "common/wire/envelope.h"
#include "common/wire/loan.h"
#include "common/wire/peer.h"
#include "common/wire/request.h"

#define U "%" PRIu64
#define X "%" PRIx64

static void print_push(const struct push *push)
{
	struct codec codec = decoder(push->changes);
	struct change change = {.sequence = push->previous};

	printf(" push(after " U " durable " U, push->previous, push->durable);
	while (codec_left(&codec) > 0) {
		codec_change(&codec, &change, NULL);
		printf(" " U ":%c" X "/%.*s", change.sequence, " +-t!=lu<>"[change.kind % 10],
		       change.directory, (int)change.name.size, (const char *)change.name.data);
	}
	putchar(')');
}

static void print_peer_message(struct codec *codec)
{
	struct peer_message m;

	codec_peer_message(codec, &m);
	if (m.type == PEER_HELLO)
		printf(" hello(last " U " applied " U " heard %d)", m.hello.last, m.hello.applied,
		       m.hello.heard);
	else if (m.type == PEER_PUSH)
		print_push(&m.push);
	else if (m.type == PEER_ACK)
		printf(" ack(" U " synced " U " gap %d)", m.ack.applied, m.ack.synced, m.ack.gap);
	else if (m.type == PEER_MARK)
		printf(" mark(" X " ticket " U ")", m.mark.directory, m.mark.ticket);
	else if (m.type == PEER_INSERT || m.type == PEER_INSERTED)
		printf(" %s(" X " ticket " U ")", m.type == PEER_INSERT ? "insert" : "inserted",
		       m.insert.mark.directory, m.insert.mark.ticket);
	else if (m.type == PEER_PULL)
		printf(" pull(" X " round " U " invalidation " U ")", m.pull.directory,
		       m.pull.round, m.pull.invalidation);
	else if (m.type == PEER_ANSWER)
		printf(" answer(" X " round " U " last " U " ready %d)", m.answer.directory,
		       m.answer.round, m.answer.last, m.answer.ready);
	else if (m.type == PEER_PREPARE)
		printf(" prepare(" U " leg %u " X "/%.*s)", m.prepare.transaction, m.prepare.leg,
		       m.prepare.id, (int)m.prepare.name.size, (const char *)m.prepare.name.data);
	else if (m.type == PEER_VOTE)
		printf(" vote(" U " leg %u status %u)", m.vote.transaction, m.vote.leg,
		       m.vote.status);
	else if (m.type == PEER_RELEASE)
		printf(" release(" U " after " U ")", m.release.transaction, m.release.after);
	else
		printf(" end(" X " round " U ")", m.end.directory, m.end.round);
}

static void print_loan_message(struct codec *codec)
{
	static const char *const types[] = {"", "grant", "recall", "return", "request"};
	struct loan_message m = {0};

	codec_loan_message(codec, &m);
	printf(" %s(%s " X " event " U " epoch %x)", types[m.type], m.kind ? "path" : "inode", m.id,
	       m.event, m.epoch);
}

static void print_client_message(struct codec *codec, uint8_t kind)
{
	struct request request = {.name.data = ""};
	struct context context;
	struct reply reply;

	if (kind == ENVELOPE_REPLIES || kind == ENVELOPE_CACHED) {
		codec_reply(codec, &reply);
		printf(" reply(#" U " status %u)", reply.sequence, reply.status);
	} else if (*codec->at == OP_CONTEXT) {
		codec_context(codec, &context);
		printf(" in(" X " stamp " U ")", context.handle.id, context.handle.stamp);
	} else {
		codec_request(codec, &request);
		printf(" request(#" U " op %u %.*s)", request.sequence, request.opcode,
		       (int)request.name.size, (const char *)request.name.data);
	}
}

void trace_datagram(const struct world *world, struct address at, struct bytes datagram)
{
	static const char *const ops[] = {"", "query", "insert", "remove"};
	static const char *const results[] = {"",	   "clean", "dirty", "done",
					      "delivered", "full",  "stale"};
	struct dirty_header header;
	struct received received;

	if (!world->trace)
		return;
	printf("%8" PRIu64 "   at %u.%u:%u", world->now_us, at.ip >> 8 & 0xff, at.ip & 0xff,
	       at.port);
	if (dirty_header_take(&datagram, &header) && header.magic)
		printf(" %s %s epoch %x", ops[header.op], results[header.result], header.epoch);

	while (envelope_take(&datagram, &received)) {
		struct codec codec = decoder(received.messages);

		if (received.header.kind == ENVELOPE_REQUESTS ||
		    received.header.kind == ENVELOPE_FORWARDED)
			printf(" [session " X "]", received.header.session & 0xff);
		else
			printf(" [worker %u.%" PRIu64 "]", received.header.node,
			       received.header.incarnation >> 26);
		while (codec_left(&codec) > 0)
			if (received.header.kind == ENVELOPE_PEER)
				print_peer_message(&codec);
			else if (received.header.kind == ENVELOPE_LOANS)
				print_loan_message(&codec);
			else
				print_client_message(&codec, received.header.kind);
	}
	putchar('\n');
}
