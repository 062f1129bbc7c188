/* Named counters, and their format. */
#include "common/wire/status.h"

#include <assert.h>
#include <stdio.h>

void status_add(struct status *status, const char *name, enum counter_merge merge, uint64_t value)
{
	assert(status->count < STATUS_MAX_COUNTERS && strlen(name) < STATUS_NAME_BYTES);

	struct counter *counter = &status->counters[status->count++];

	snprintf(counter->name, sizeof(counter->name), "%s", name);
	counter->merge = merge;
	counter->value = value;
}

uint64_t status_value(const struct status *status, const char *name)
{
	for (uint8_t i = 0; i < status->count; i++)
		if (strcmp(status->counters[i].name, name) == 0)
			return status->counters[i].value;
	return 0;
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
}
