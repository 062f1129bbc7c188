/* Checks a dirty-set packet, runs its operation, stamps it, and sends it on. */
#include "tracker/relay.h"

#include <arpa/inet.h>
#include <stdlib.h>

#include "common/config/placement.h"
#include "common/config/trackers.h"
#include "common/wire/envelope.h"
#include "common/wire/peer.h"
#include "tracker/table.h"

#define RELAY_COUNTERS(X)                                                                          \
	DIRTY_SET_COUNTERS(X)                                                                      \
	X(malformed, "Dirty-set packets dropped as malformed")                                     \
	X(unauthorized, "Packets dropped as not from or for a worker")                             \
	X(datagrams_in, "Datagrams from anyone")                                                   \
	X(datagrams_out, "Datagrams to anyone")

#define SEEK_EVERY 4

#define COUNTER_FIELD(name, help) uint64_t name;

struct relay {
	struct relay_options options;
	struct table *table;
	struct control *control;
	uint8_t peer_key[KEY_BYTES];
	uint32_t last_sequence[DIRTY_MAX_SENDERS];
	struct {
		RELAY_COUNTERS(COUNTER_FIELD)
	} counted;
};

struct packet {
	struct dirty_header header;
	uint8_t rest[DATAGRAM_MAX_BYTES - sizeof(struct dirty_header)];
	size_t size; /* with the header */
	struct address from, target;
	uint32_t set, tag;
};

static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	struct relay *relay = context;

	relay->counted.datagrams_out++;
	relay->options.send(relay->options.context, to, datagram);
}

static void send_on(struct relay *relay, struct packet *packet, enum dirty_result result,
		    struct address to)
{
	packet->header.result = result;
	send_datagram(relay, to, (struct bytes){&packet->header, packet->size});
}

static bool is_worker(const struct relay *relay, struct address address)
{
	const struct config *config = control_members(relay->control);

	for (const struct host_config *host = config->hosts; host < config->hosts + MAX_HOSTS;
	     host++)
		if (host->ip == address.ip && host->present &&
		    address.port - host->port < config->mds.workers)
			return true;
	return false;
}

/* It goes to workers alone, so that nobody can use the tracker to reach other hosts. */
static bool query(struct relay *relay, struct packet *packet)
{
	bool dirty = table_contains(relay->table, packet->set, packet->tag);

	if (!is_worker(relay, packet->target))
		return false;
	relay->counted.queries++;
	relay->counted.dirty_queries += dirty;
	send_on(relay, packet, dirty ? DIRTY_DIRTY : DIRTY_CLEAN, packet->target);
	return true;
}

static bool insert(struct relay *relay, struct packet *packet)
{
	struct address alternative = {ntohl(packet->header.alternative_ip),
				      ntohs(packet->header.alternative_port)};

	if (!is_worker(relay, packet->from))
		return false;
	relay->counted.inserts++;
	if (!table_insert(relay->table, packet->set, packet->tag)) {
		relay->counted.overflows++;
		send_on(relay, packet, DIRTY_FULL,
			is_worker(relay, alternative) ? alternative : packet->from);
	} else if (packet->target.ip) {
		send_on(relay, packet, DIRTY_DELIVERED, packet->target);
		send_on(relay, packet, DIRTY_DELIVERED, packet->from);
	} else {
		send_on(relay, packet, DIRTY_DONE, packet->from);
	}
	return true;
}

/* A source address can be forged, and a forged remove would let others read stale directories. */
static bool carries_pull(const struct relay *relay, const struct packet *packet)
{
	struct bytes rest = {packet->rest, packet->size - sizeof(packet->header)};
	struct received received;

	return envelope_take(&rest, &received) && received.header.kind == ENVELOPE_PEER &&
	       received.header.to == TO_ALL_WORKERS &&
	       received.header.node == ntohs(packet->header.sender) &&
	       envelope_is_authentic(&received,
				     relay->options.config->cluster.auth ? relay->peer_key : NULL);
}

static bool remove_tag(struct relay *relay, struct packet *packet)
{
	const struct placement *placement = control_placement(relay->control);
	uint32_t *last = &relay->last_sequence[ntohs(packet->header.sender)];
	uint32_t sequence = ntohl(packet->header.sequence);
	bool fresh = dirty_sequence_is_newer(sequence, *last);

	if (!is_worker(relay, packet->from) || !carries_pull(relay, packet))
		return false;
	relay->counted.removes++;
	relay->counted.stale_removes += !fresh;
	if (fresh) {
		*last = sequence;
		table_remove(relay->table, packet->set, packet->tag);
	}
	for (uint16_t i = 0; i < placement->worker_count; i++)
		send_on(relay, packet, fresh ? DIRTY_DONE : DIRTY_STALE,
			worker_address(control_members(relay->control), placement->workers[i]));
	return true;
}

static bool read_packet(const struct relay *relay, struct packet *packet, struct bytes datagram)
{
	const struct dirty_header *header = &packet->header;

	if (datagram.size < sizeof(*header) || datagram.size > DATAGRAM_MAX_BYTES)
		return false;
	memcpy(packet, datagram.data, datagram.size);
	packet->size = datagram.size;
	packet->target = (struct address){ntohl(header->target_ip), ntohs(header->target_port)};
	packet->set = ntohl(header->set);
	packet->tag = ntohl(header->tag);

	if (header->version != DIRTY_VERSION || !table_has_set(relay->table, packet->set))
		return false;
	if (header->op == DIRTY_REMOVE)
		return header->sequence && ntohs(header->sender) < DIRTY_MAX_SENDERS;
	return packet->tag && (header->op == DIRTY_INSERT || header->op == DIRTY_QUERY);
}

void relay_receive(struct relay *relay, struct address from, struct bytes datagram)
{
	static bool (*const operations[])(struct relay *, struct packet *) = {
		[DIRTY_QUERY] = query, [DIRTY_INSERT] = insert, [DIRTY_REMOVE] = remove_tag};
	struct packet packet;

	relay->counted.datagrams_in++;
	if (datagram.size == 0 || *(const uint8_t *)datagram.data != DIRTY_MAGIC) {
		control_receive(relay->control, from, datagram);
		return;
	}
	if (!read_packet(relay, &packet, datagram)) {
		relay->counted.malformed++;
		return;
	}

	packet.from = from;
	packet.header.epoch = htonl(relay->options.epoch);
	packet.header.origin_ip = htonl(from.ip);
	packet.header.origin_port = htons(from.port);
	/* A worker that it does not know may have joined. */
	if (!operations[packet.header.op](relay, &packet) &&
	    relay->counted.unauthorized++ % SEEK_EVERY == 0)
		control_seek_view(relay->control);
}

static void report_tag(void *control, uint32_t set, uint32_t tag)
{
	control_report_tag(control, set, tag);
}

uint64_t relay_sweep(struct relay *relay)
{
	table_sweep(relay->table, SWEEP_MAX_TAGS, report_tag, relay->control);
	control_flush(relay->control);
	return table_tag_count(relay->table);
}

void relay_read_status(void *context, struct status *status)
{
	const struct relay *relay = context;
	const struct config *config = relay->options.config;
	uint64_t sets = range_first_set(config, TRACKER_SERVER, relay->options.range + 1) -
			range_first_set(config, TRACKER_SERVER, relay->options.range);

	control_add_epoch(status, relay->options.epoch);
	control_add_fill(status, table_tag_count(relay->table), sets * config->sw.ways);
#define ADD_COUNTER(name, help) status_count(status, #name, COUNTER_SUM, relay->counted.name, help);
	RELAY_COUNTERS(ADD_COUNTER)
	if (relay->options.add_usage)
		relay->options.add_usage(status);
}

struct relay *relay_new(const struct relay_options *options)
{
	const struct config *config = options->config;
	struct relay *relay = must_alloc(sizeof(*relay));
	uint32_t first = range_first_set(config, TRACKER_SERVER, options->range);
	uint32_t end = range_first_set(config, TRACKER_SERVER, options->range + 1);

	relay->options = *options;
	key_derive_internal(relay->peer_key, options->secret, "peer");
	relay->table = table_new(first, end - first, config->sw.ways);
	relay->control = control_new(config, options->secret, NODE_TRACKER + options->range,
				     &(struct control_io){relay, send_datagram, relay_read_status});
	return relay;
}

void relay_free(struct relay *relay)
{
	if (!relay)
		return;
	control_free(relay->control);
	table_free(relay->table);
	free(relay);
}
