/* Picks the samples. Directories are counted by the Space-Saving algorithm, a second at a time. */
#include "mds/watch/sampler.h"

#define SAMPLE_EVERY 61 /* a prime, so that it does not keep step with a batch */
#define SAMPLE_GAP_US US_PER_MS
#define MAX_UNSENT 64
#define HOT_SLOTS 32
#define WINDOW_US US_PER_S

struct window {
	uint64_t since_us;
	struct hot {
		uint64_t directory;
		uint64_t count;
		uint64_t inherited; /* the part of that which was counted for others */
	} slots[HOT_SLOTS];
};

struct sampler {
	uint32_t skipped;
	uint64_t due_us;

	size_t unsent_count;
	struct sample {
		uint64_t began_us;
		uint32_t weight;
		enum latency_kind kind;
	} unsent[MAX_UNSENT];
	struct latencies latencies[LATENCY_KINDS];

	struct window last, present;
};

struct sampler *sampler_new(void)
{
	return must_alloc(sizeof(struct sampler));
}

static void turn_windows(struct sampler *sampler, uint64_t now_us)
{
	uint64_t age_us = now_us - sampler->present.since_us;

	if (age_us < WINDOW_US)
		return;
	sampler->last = age_us < 2 * WINDOW_US ? sampler->present
					       : (struct window){.since_us = now_us - WINDOW_US};
	sampler->present = (struct window){.since_us = sampler->last.since_us + WINDOW_US};
}

static void count_directory(struct window *window, uint64_t directory, uint32_t weight)
{
	struct hot *least = window->slots;

	for (struct hot *slot = window->slots; slot < window->slots + HOT_SLOTS; slot++) {
		if (slot->directory == directory) {
			slot->count += weight;
			return;
		}
		if (slot->count < least->count)
			least = slot;
	}
	*least = (struct hot){directory, least->count + weight, least->count};
}

void sampler_on_request(struct worker *worker, struct call *call)
{
	struct sampler *sampler = worker->sampler;
	const struct handle *handle = &call->context.handle;

	/* The later opcodes are about the cluster, not about files. */
	if (call->request.opcode > OP_SYNC ||
	    (++sampler->skipped < SAMPLE_EVERY && worker->now_us < sampler->due_us))
		return;

	call->progress.began_us = worker->now_us;
	call->progress.weight = sampler->skipped;
	sampler->skipped = 0;
	sampler->due_us = worker->now_us + SAMPLE_GAP_US;
	turn_windows(sampler, worker->now_us);
	if (mode_type(handle->mode) == TYPE_DIRECTORY)
		count_directory(&sampler->present, handle->id, call->progress.weight);
}

void sampler_on_reply(struct worker *worker, const struct call *call)
{
	struct sampler *sampler = worker->sampler;

	if (sampler->unsent_count == MAX_UNSENT)
		sampler_on_sent(worker);
	sampler->unsent[sampler->unsent_count++] = (struct sample){
		call->progress.began_us, call->progress.weight,
		opcode_is_update(call->request.opcode) || call->request.opcode == OP_SYNC
			? LATENCY_UPDATES
			: LATENCY_READS};
}

void sampler_on_sent(struct worker *worker)
{
	struct sampler *sampler = worker->sampler;
	uint64_t now_us = sampler->unsent_count ? worker->io.monotonic_us(worker->io.context) : 0;

	while (sampler->unsent_count) {
		const struct sample *sample = &sampler->unsent[--sampler->unsent_count];

		latencies_add(&sampler->latencies[sample->kind], now_us - sample->began_us,
			      sample->weight);
	}
}

void sampler_add_latencies(const struct worker *worker, struct status *status)
{
	status->has_latencies = true;
	memcpy(status->latencies, worker->sampler->latencies, sizeof(status->latencies));
}

static void list_window(const struct window *window, uint64_t span_us, struct codec *codec)
{
	for (const struct hot *slot = window->slots; slot < window->slots + HOT_SLOTS; slot++) {
		if (!slot->count)
			continue;
		codec_varint(codec, &(uint64_t){slot->directory});
		codec_varint(codec, &(uint64_t){((slot->count - slot->inherited) * US_PER_S +
						 span_us / 2) /
						span_us});
	}
}

/* A directory that is in both windows comes twice, and its rates add up. */
void sampler_list_hot(struct worker *worker, struct codec *codec)
{
	struct sampler *sampler = worker->sampler;

	turn_windows(sampler, worker->now_us);

	uint64_t span_us = WINDOW_US + worker->now_us - sampler->present.since_us;

	list_window(&sampler->last, span_us, codec);
	list_window(&sampler->present, span_us, codec);
}
