/* Appends encoded contexts and requests. */
#include "client/engine/batch.h"

void batch_open(struct batch *batch, struct address to, const struct dirty_header *header,
		const struct envelope *envelope)
{
	batch->is_open = true;
	batch->to = to;
	batch->context = (struct bytes){0};
	datagram_init(&batch->datagram, header);
	datagram_open(&batch->datagram, envelope);
}

bool batch_add(struct batch *batch, struct bytes context, struct bytes request)
{
	struct datagram *datagram = &batch->datagram;

	if (!batch->is_open)
		return false;
	if (batch->context.size != context.size ||
	    memcmp(batch->context.data, context.data, context.size) != 0) {
		if (codec_left(&datagram->codec) < context.size + request.size)
			return false;
		batch->context = (struct bytes){datagram->codec.at, context.size};
		datagram_add(datagram, context);
	}
	return datagram_add(datagram, request);
}

bool batch_add_first(struct batch *batch, struct bytes context, struct bytes request)
{
	if (batch_add(batch, context, request))
		return true;
	datagram_enlarge(&batch->datagram);
	batch_add(batch, context, request);
	return false;
}

struct bytes batch_seal(struct batch *batch, const uint8_t *key)
{
	batch->is_open = false;
	return datagram_seal(&batch->datagram, key);
}
