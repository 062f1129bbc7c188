/* Knows which tracker each owner uses, and turns inserts and removes into packets for it. */
#include "mds/protocol/tracker.h"

#include <arpa/inet.h>

#include "common/base/log.h"
#include "common/tracking/fingerprint.h"
#include "mds/core/serial.h"

struct trackers {
	uint64_t since;
	enum tracker_kind kind;
};

void tracker_choose(struct worker *worker, enum tracker_kind kind)
{
	worker->tracking = (struct tracking){serial_next_event(worker),
					     tracker_digest(worker->config, kind), kind};
}

bool tracker_covers(const struct worker *worker, uint64_t directory)
{
	return tracker_tracks(worker->config, worker->tracking.kind, directory);
}

bool tracker_remove(struct worker *worker, struct pull pull)
{
	const struct config *config = worker->config;
	enum tracker_kind kind = worker->tracking.kind;

	if (!tracker_has_table(kind) || !tracker_covers(worker, pull.directory))
		return false;

	struct address everyone = {INADDR_BROADCAST, config->sw.pull_port};
	struct dirty_header header =
		dirty_header_for(config, DIRTY_REMOVE, pull.directory, everyone);

	if (pull.directory == ALL_DIRECTORIES)
		header.set = htonl(range_first_set(config, kind, pull.range));
	header.sequence = htonl(serial_next_remove(worker));
	header.sender = htons(worker->number);
	outbox_tracker(worker, dirty_header_address(&header, config, kind), &header,
		       &(struct peer_message){.type = PEER_PULL, .pull = pull}, NULL);
	return true;
}

bool tracker_check_header(const struct worker *worker, struct address from,
			  struct dirty_header *header)
{
	enum tracker_kind source = dirty_header_source(header, worker->config, from);

	if (source != worker->tracking.kind && header->op == DIRTY_QUERY)
		header->epoch = 0;
	return source != TRACKER_NONE;
}

struct verdict tracker_verdict(const struct worker *worker, const struct dirty_header *header,
			       uint64_t directory)
{
	if (header->op != DIRTY_QUERY || !dirty_header_names(header, worker->config, directory))
		return (struct verdict){0};
	return (struct verdict){ntohl(header->epoch), header->result == DIRTY_CLEAN};
}

bool tracker_follow(struct worker *worker, uint16_t owner, const struct tracking *tracking)
{
	struct trackers *known = &worker->trackers[owner];
	char name[NODE_NAME_BYTES];

	if (tracking->since == known->since ||
	    (tracking->since < known->since && RULE(LATEST_CHOICE)))
		return false;

	*known = (struct trackers){tracking->since, tracking->kind};
	if (tracking->kind >= TRACKER_KINDS ||
	    tracking->digest != tracker_digest(worker->config, tracking->kind)) {
		known->kind = TRACKER_NONE;
		log_warning(
			"%s has another address or switch.sets for its tracker; its directories "
			"are updated synchronously until the configs agree",
			node_name(name, worker->config, owner));
	}
	return true;
}

static enum tracker_kind kind_for(const struct worker *worker, uint64_t directory)
{
	return worker->trackers[owner_of(worker, directory)].kind;
}

bool tracker_takes_marks(const struct worker *worker, uint64_t directory)
{
	return tracker_tracks(worker->config, kind_for(worker, directory), directory);
}

unsigned int tracker_range_of_marks(const struct worker *worker, uint64_t directory)
{
	return range_of_directory(worker->config, kind_for(worker, directory), directory);
}

/*
 * A reply that the owner passes on saves a hop, and takes a datagram of its own. Under load the
 * replies wait for the answer instead, and share datagrams.
 */
static void insert_at_owner(struct worker *worker, struct mark mark,
			    const struct answer_to_client *answer)
{
	struct peer_message message = {.type = PEER_INSERT, .insert.mark = mark};
	uint16_t owner = owner_of(worker, mark.directory);
	struct datagram sealed;

	if (answer && owner != worker->number) {
		datagram_init(&sealed, NULL);
		message.insert.client = answer->caller->address;
		message.insert.reply = outbox_seal_reply(worker, &sealed, answer);
		if (message.insert.reply.size > INSERT_REPLY_BYTES)
			message.insert.reply.size = 0;
	}
	link_send(worker, owner, &message);
}

void tracker_insert(struct worker *worker, struct mark mark, const struct answer_to_client *answer,
		    bool alone)
{
	enum tracker_kind kind = kind_for(worker, mark.directory);

	COUNT(worker, inserts);
	if (kind == TRACKER_OWNER) {
		insert_at_owner(worker, mark, alone ? answer : NULL);
		return;
	}

	struct address client = answer ? answer->caller->address : (struct address){0};
	struct address self = worker_address(worker->config, worker->number);
	struct dirty_header header =
		dirty_header_for(worker->config, DIRTY_INSERT, mark.directory, client);

	/* An overflow comes back here: the owner could do nothing before our earlier changes. */
	header.alternative_ip = htonl(self.ip);
	header.alternative_port = htons(self.port);
	outbox_tracker(worker, dirty_header_address(&header, worker->config, kind), &header,
		       &(struct peer_message){.type = PEER_MARK, .mark = mark}, answer);
}

static void open_trackers(struct worker *worker)
{
	worker->trackers = must_alloc(worker->peer_limit * sizeof(struct trackers));
	FOR_EACH_PEER(worker, peer)
		worker->trackers[peer].kind = TRACKER_NONE;
}

static void close_trackers(struct worker *worker)
{
	free(worker->trackers);
}

const struct module tracker_module = {.open = open_trackers, .close = close_trackers};
