/* Named counters, and their format. */
#include "common/wire/status.h"

#include <assert.h>
#include <stdio.h>

const char *const latency_names[LATENCY_KINDS] = {"read", "update"};

void status_add(struct status *status, const char *name, enum counter_merge merge, uint64_t value,
		const char *help)
{
	assert(status->count < STATUS_MAX_COUNTERS && strlen(name) < STATUS_NAME_BYTES);

	struct counter *counter = &status->counters[status->count++];

	*counter = (struct counter){.merge = merge, .value = value, .help = help};
	snprintf(counter->name, sizeof(counter->name), "%s", name);
}

void status_count(struct status *status, const char *name, enum counter_merge merge, uint64_t value,
		  const char *help)
{
	status_add(status, name, merge, value, help);
	status->counters[status->count - 1].only_grows = true;
}

const struct counter *status_find(const struct status *status, const char *name)
{
	for (uint8_t i = 0; i < status->count; i++)
		if (strcmp(status->counters[i].name, name) == 0)
			return &status->counters[i];
	return NULL;
}

uint64_t status_value(const struct status *status, const char *name)
{
	const struct counter *counter = status_find(status, name);

	return counter ? counter->value : 0;
}

void status_merge(struct status *sum, const struct status *part)
{
	for (int i = 0; i < part->count; i++) {
		const struct counter *counter = &part->counters[i];
		struct counter *same = (struct counter *)status_find(sum, counter->name);

		if (same && counter->merge == COUNTER_SUM)
			same->value += counter->value;
		else if (same)
			same->value = (counter->merge == COUNTER_MAX ? max_u64 : min_u64)(
				same->value, counter->value);
		else if (sum->count < STATUS_MAX_COUNTERS)
			sum->counters[sum->count++] = *counter;
	}
	sum->has_latencies |= part->has_latencies;
	for (int kind = 0; kind < LATENCY_KINDS && part->has_latencies; kind++) {
		for (int i = 0; i < LATENCY_BUCKETS; i++)
			sum->latencies[kind].counts[i] += part->latencies[kind].counts[i];
		sum->latencies[kind].sum_us += part->latencies[kind].sum_us;
	}
}

void latencies_add(struct latencies *latencies, uint64_t time_us, uint64_t count)
{
	int bucket = 0;

	while (bucket < LATENCY_BUCKETS - 1 && time_us > (uint64_t)LATENCY_FIRST_US << bucket)
		bucket++;
	latencies->counts[bucket] += count;
	latencies->sum_us += time_us * count;
}

static void codec_counter(struct codec *codec, struct counter *counter)
{
	struct bytes name = {counter->name, codec->encoding ? strlen(counter->name) : 0};

	codec_bytes(codec, &name, STATUS_NAME_BYTES - 1);
	if (!codec->encoding) {
		memcpy(counter->name, name.data, name.size);
		counter->name[name.size] = '\0';
	}
	codec_u8(codec, &counter->merge);
	codec_bool(codec, &counter->only_grows);
	codec_varint(codec, &counter->value);
	codec_require(codec, counter->merge <= COUNTER_MIN &&
				     strspn(counter->name,
					    "abcdefghijklmnopqrstuvwxyz0123456789_") == name.size);
}

void codec_status(struct codec *codec, struct status *status)
{
	codec_u8(codec, &status->count);
	if (!codec_require(codec, status->count <= STATUS_MAX_COUNTERS))
		status->count = 0;
	for (uint8_t i = 0; i < status->count; i++)
		codec_counter(codec, &status->counters[i]);

	codec_bool(codec, &status->has_latencies);
	for (int kind = 0; kind < LATENCY_KINDS && status->has_latencies; kind++) {
		for (int i = 0; i < LATENCY_BUCKETS; i++)
			codec_varint(codec, &status->latencies[kind].counts[i]);
		codec_varint(codec, &status->latencies[kind].sum_us);
	}
}
