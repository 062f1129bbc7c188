/* Turns inserts and removes into packets for the switch. */
#include "mds/protocol/tracker.h"

#include <arpa/inet.h>

#include "common/wire/fingerprint.h"
#include "mds/core/serial.h"

bool tracker_covers(const struct worker *worker, uint64_t directory)
{
	return switch_tracks(worker->config, directory);
}

void tracker_insert(struct worker *worker, struct mark mark, const struct answer_to_client *answer)
{
	struct address client = answer ? answer->caller->address : (struct address){0};
	struct address self = worker_address(worker->config, worker->number);
	struct dirty_header header =
		dirty_header_for(worker->config, DIRTY_INSERT, mark.directory, client);

	/* An overflow comes back here: the owner could do nothing before our earlier changes. */
	header.alternative_ip = htonl(self.ip);
	header.alternative_port = htons(self.port);
	COUNT(worker, inserts);
	outbox_switch(worker, &header, worker->number,
		      &(struct peer_message){.type = PEER_MARK, .mark = mark}, answer);
}

void tracker_remove(struct worker *worker, struct pull pull)
{
	struct address everyone = {INADDR_BROADCAST, worker->config->sw.pull_port};
	struct dirty_header header =
		dirty_header_for(worker->config, DIRTY_REMOVE, pull.directory, everyone);

	header.sequence = htonl(serial_next_remove(worker));
	header.sender = htons(worker->number);
	outbox_switch(worker, &header, TO_ALL_WORKERS,
		      &(struct peer_message){.type = PEER_PULL, .pull = pull}, NULL);
}

struct verdict tracker_verdict(const struct worker *worker, const struct dirty_header *header,
			       uint64_t directory)
{
	if (header->op != DIRTY_QUERY || !dirty_header_names(header, worker->config, directory))
		return (struct verdict){0};
	return (struct verdict){ntohl(header->epoch), header->result == DIRTY_CLEAN};
}
