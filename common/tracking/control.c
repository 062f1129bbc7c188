/* Answers STATUS requests, and sends SWEEP requests whose replies nobody waits for. */
#include "common/tracking/control.h"

#include <stdlib.h>

#include "common/auth/gate.h"
#include "common/membership/view.h"
#include "common/tracking/fingerprint.h"
#include "common/wire/request.h"

struct control {
	struct config config;
	uint64_t seeks;
	struct control_io io;
	uint16_t node;
	struct placement placement;
	struct gate gate;
	struct client_key key;
	struct datagram *sweeps[MAX_WORKERS];
};

struct control *control_new(const struct config *config, const struct secret *secret, uint16_t node,
			    const struct control_io *io)
{
	struct control *control = must_alloc(sizeof(*control));

	control->config = *config;
	view_init(&control->config);
	control->io = *io;
	control->node = node;
	placement_init(&control->placement, &control->config);
	gate_init(&control->gate, secret, config->cluster.auth);
	key_derive(&control->key, secret, &(struct claims){.role = KEY_ADMIN});
	return control;
}

void control_free(struct control *control)
{
	if (!control)
		return;
	for (size_t i = 0; i < MAX_WORKERS; i++)
		free(control->sweeps[i]);
	free(control);
}

static void send_status(struct control *control, struct address to, uint64_t session,
			const struct client_key *key, const struct request *request)
{
	uint8_t data[REPLY_DATA_BYTES];
	struct codec codec = encoder(data, sizeof(data));
	struct reply reply = {
		.slot = request->slot, .sequence = request->sequence, .parts = REPLY_DATA};
	struct envelope envelope = {
		.kind = ENVELOPE_REPLIES, .node = control->node, .session = session};
	struct status status = {0};
	struct datagram datagram;

	control->io.read_status(control->io.context, &status);
	codec_status(&codec, &status);
	reply.data = codec_done(&codec);

	datagram_init(&datagram, NULL);
	datagram_open(&datagram, &envelope);
	codec_reply(&datagram.codec, &reply);
	control->io.send(control->io.context, to,
			 datagram_seal(&datagram, gate_sealing(&control->gate, key->bytes)));
}

const struct config *control_members(const struct control *control)
{
	return &control->config;
}

const struct placement *control_placement(const struct control *control)
{
	return &control->placement;
}

static void take_view(struct control *control, const struct received *received)
{
	struct view view;

	if (!envelope_is_authentic(received, gate_sealing(&control->gate, control->key.bytes)) ||
	    !view_decode(&view, received->messages) || view.serial <= control->config.view.serial)
		return;
	control_flush(control);
	view_apply(&control->config, &view);
	placement_init(&control->placement, &control->config);
}

void control_receive(struct control *control, struct address from, struct bytes datagram)
{
	struct request request = {0};
	struct received received;
	struct datagram refusal;
	struct context context;
	struct client_key key;

	if (!envelope_take(&datagram, &received))
		return;
	if (received.header.kind == ENVELOPE_VIEW)
		take_view(control, &received);
	if (received.header.kind != ENVELOPE_REQUESTS || received.header.node != control->node)
		return;
	if (!gate_admits(&control->gate, &received, &key)) {
		control->io.send(control->io.context, from,
				 gate_refusal(&refusal, &received.header));
		return;
	}

	struct codec codec = decoder(received.messages);

	codec_context(&codec, &context);
	codec_request(&codec, &request);
	if (!codec.failed && request.opcode == OP_STATUS)
		send_status(control, from, received.header.session, &key, &request);
}

static void send_sweeps(struct control *control, uint16_t worker)
{
	const uint8_t *key = gate_sealing(&control->gate, control->key.bytes);

	control->io.send(control->io.context, worker_address(&control->config, worker),
			 datagram_seal(control->sweeps[worker], key));
	free(control->sweeps[worker]);
	control->sweeps[worker] = NULL;
}

static struct datagram *sweeps_for(struct control *control, uint16_t worker)
{
	if (!control->sweeps[worker]) {
		struct envelope envelope = {.kind = ENVELOPE_REQUESTS,
					    .node = worker,
					    .claims = control->key.claims,
					    .view = control->config.view.serial};
		struct datagram *datagram = must_alloc(sizeof(*datagram));

		datagram_init(datagram, NULL);
		datagram_open(datagram, &envelope);
		codec_context(&datagram->codec, &(struct context){0});
		control->sweeps[worker] = datagram;
	}
	return control->sweeps[worker];
}

void control_report_tag(struct control *control, uint32_t set, uint32_t tag)
{
	enum {
		SWEEP_MAX_BYTES = 16
	};
	struct request request = {.opcode = OP_SWEEP,
				  .sequence = 1,
				  .flags = control->node >= NODE_SWITCH ? TRACKER_SWITCH
									: TRACKER_SERVER};

	request.number =
		fingerprint_directory((struct fingerprint){set, tag}, control->config.sw.sets);

	uint16_t owner = worker_of_id(&control->placement, request.number);
	struct datagram *datagram = sweeps_for(control, owner);

	codec_request(&datagram->codec, &request);
	if (codec_left(&datagram->codec) < SWEEP_MAX_BYTES)
		send_sweeps(control, owner);
}

void control_seek_view(struct control *control)
{
	uint16_t worker = view_informant(&control->config, control->seeks++);

	sweeps_for(control, worker);
	send_sweeps(control, worker);
}

void control_flush(struct control *control)
{
	for (uint16_t i = 0; i < control->placement.worker_count; i++)
		if (control->sweeps[control->placement.workers[i]])
			send_sweeps(control, control->placement.workers[i]);
}

void control_add_epoch(struct status *status, uint32_t epoch)
{
	status_add(status, "epoch", COUNTER_MAX, epoch, "Changes when the dirty set starts afresh");
}

void control_add_fill(struct status *status, uint64_t tags, uint64_t capacity)
{
	status_add(status, "tags", COUNTER_SUM, tags, "Directories in the dirty set");
	status_add(status, "tag_capacity", COUNTER_SUM, capacity, "Its sets times its ways");
}
