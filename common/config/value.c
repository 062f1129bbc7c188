/* Reads and writes the value of one key. */
#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "common/config/keys.h"
#include "common/config/text.h"

#define MAX_SLIPS 2 /* in a word that is still taken for a misspelling */

struct unit {
	const char *name;
	uint64_t factor;
};

/* Values are written in the first unit that divides them. */
static const struct unit no_units[] = {{"", 1}, {NULL, 0}};
static const struct unit size_units[] = {
	{"PiB", MIB << 30},
	{"TiB", MIB << 20},
	{"GiB", 1024 * MIB},
	{"MiB", MIB},
	{"KiB", KIB},
	{"B", 1},
	{"G", 1024 * MIB},
	{"M", MIB},
	{"K", KIB},
	{"", 1},
	{"kB", 1000},
	{"GB", 1000000000},
	{"MB", 1000000},
	{"T", MIB << 20},
	{"P", MIB << 30},
	{"TB", 1000000000000},
	{"PB", 1000000000000000},
	{NULL, 0},
};
static const struct unit duration_units[] = {
	{"h", 3600 * US_PER_S},
	{"min", 60 * US_PER_S},
	{"s", US_PER_S},
	{"ms", US_PER_MS},
	{"us", 1},
	{"m", 60 * US_PER_S},
	{"sec", US_PER_S},
	{"\u00b5s", 1}, /* the micro sign */
	{"\u03bcs", 1}, /* the letter mu */
	{"usec", 1},
	{"msec", US_PER_MS},
	{"second", US_PER_S},
	{"seconds", US_PER_S},
	{"minute", 60 * US_PER_S},
	{"minutes", 60 * US_PER_S},
	{"hour", 3600 * US_PER_S},
	{"hours", 3600 * US_PER_S},
	{NULL, 0},
};

/* Even places are off. */
static const char *const on_off[] = {"off", "on", "no", "yes", "false", "true", "0", "1", NULL};

static const struct unit *units_of(const struct config_key *key)
{
	if (key->type == VALUE_COUNT)
		return no_units;
	return key->type == VALUE_SIZE ? size_units : duration_units;
}

static char *format_number(const struct config_key *key, uint64_t value, char *out, size_t out_size)
{
	const struct unit *unit = units_of(key);

	while (value % unit->factor)
		unit++;
	snprintf(out, out_size, "%" PRIu64 "%s", value / unit->factor, value ? unit->name : "");
	return out;
}

/* "1.000" is one to some and a thousand to others, so three decimals are refused. */
static bool parse_number(const struct config_key *key, const char *text, uint64_t *value)
{
	const struct unit *unit = units_of(key);
	uint64_t digits = 0, divisor = 1;
	bool fraction = false;

	text += *text == '+';
	if (!isdigit((unsigned char)*text))
		return false;
	for (; isdigit((unsigned char)*text) || (*text == '.' && !fraction); text++) {
		if (*text == '.') {
			fraction = true;
			continue;
		}
		if (digits >= UINT64_MAX / 10 || divisor >= UINT64_MAX / 10)
			return false;
		digits = digits * 10 + (*text - '0');
		divisor *= fraction ? 10 : 1;
	}
	if (divisor == 1000 && digits >= 1000)
		return false;

	text += strspn(text, " \t");
	while (unit->name && strcasecmp(unit->name, text) != 0)
		unit++;
	if (!unit->name) {
		*value = 0;
		return !digits && !*text;
	}
	if (__builtin_mul_overflow(digits, unit->factor, value) || *value % divisor)
		return false;
	*value /= divisor;
	return true;
}

static bool set_number(const struct config_key *key, const char *text, void *field)
{
	uint64_t value;

	if (!parse_number(key, text, &value) || value < key->min || value > key->max)
		return false;
	if (key->type == VALUE_COUNT)
		*(uint32_t *)field = value;
	else
		*(uint64_t *)field = value;
	return true;
}

bool config_parse_size(const char *text, uint64_t *size_bytes)
{
	return set_number(&(struct config_key){.type = VALUE_SIZE, .max = INT64_MAX}, text,
			  size_bytes);
}

static bool set_word(const struct config_key *key, const char *text, void *field)
{
	const char *const *words = key->type == VALUE_CHOICE ? key->choices : on_off;

	for (uint32_t i = 0; words[i]; i++) {
		if (strcasecmp(words[i], text) != 0)
			continue;
		if (key->type == VALUE_CHOICE)
			*(uint32_t *)field = i;
		else
			*(bool *)field = i % 2;
		return true;
	}
	return false;
}

static bool set_address(const char *text, uint32_t *field)
{
	struct in_addr address;

	if (inet_pton(AF_INET, text, &address) != 1 || !address.s_addr)
		return false;
	*field = ntohl(address.s_addr);
	return true;
}

static bool set_text(const struct config_key *key, const char *text, char *field)
{
	static const char separators[] = " \t,";
	size_t used = 0;

	if (strlen(text) >= key->max)
		return false;
	memset(field, 0, key->max);
	if (key->type == VALUE_PATH) {
		memcpy(field, text, strlen(text) + 1);
		return true;
	}
	while (*(text += strspn(text, separators))) {
		size_t size = strcspn(text, separators);

		if (used)
			field[used++] = ' ';
		memcpy(field + used, text, size);
		used += size;
		text += size;
	}
	return true;
}

static bool set_value(const struct config_key *key, const char *text, void *field)
{
	switch (key->type) {
	case VALUE_ON_OFF:
	case VALUE_CHOICE:
		return set_word(key, text, field);
	case VALUE_ADDRESS:
		return set_address(text, field);
	case VALUE_PATH:
	case VALUE_LIST:
		return set_text(key, text, field);
	default:
		return set_number(key, text, field);
	}
}

/* The word that the text is a slip for, or NULL. */
static const char *nearest_word(const struct config_key *key, const char *text)
{
	const char *const *words = key->type == VALUE_ON_OFF ? on_off : key->choices;
	const char *nearest = NULL;
	size_t least = MAX_SLIPS + 1;

	for (; words && *words; words++) {
		size_t distance = text_distance(text, *words);

		if (distance < least && distance < strlen(*words)) {
			least = distance;
			nearest = *words;
		}
	}
	return nearest;
}

int value_parse(const struct config_key *key, const char *text, void *field, struct error *error)
{
	char expected[128], plain[2 * CONFIG_LIST_BYTES];

	/* Only in a path do blanks, and their kind, mean something. */
	if (key->type != VALUE_PATH && strlen(text) < sizeof(plain))
		text = text_trim(text_plain_blanks(memcpy(plain, text, strlen(text) + 1)));
	if (set_value(key, text, field))
		return 0;

	const char *nearest = nearest_word(key, text);

	value_describe(key, expected, sizeof(expected));
	if (nearest)
		return error_set(error, EINVAL,
				 "bad value \"%.80s\" for %s: expected %s; did you mean \"%s\"?",
				 text, key->name, expected, nearest);
	return error_set(error, EINVAL, "bad value \"%.80s\" for %s: expected %s", text, key->name,
			 expected);
}

void value_format(const struct config_key *key, const void *field, char *out, size_t out_size)
{
	struct in_addr address;

	*out = '\0';
	switch (key->type) {
	case VALUE_COUNT:
		format_number(key, *(const uint32_t *)field, out, out_size);
		break;
	case VALUE_SIZE:
	case VALUE_DURATION:
		format_number(key, *(const uint64_t *)field, out, out_size);
		break;
	case VALUE_ON_OFF:
		snprintf(out, out_size, "%s", on_off[*(const bool *)field]);
		break;
	case VALUE_CHOICE:
		snprintf(out, out_size, "%s", key->choices[*(const uint32_t *)field]);
		break;
	case VALUE_ADDRESS:
		address.s_addr = htonl(*(const uint32_t *)field);
		if (address.s_addr)
			inet_ntop(AF_INET, &address, out, out_size);
		break;
	case VALUE_PATH:
	case VALUE_LIST:
		snprintf(out, out_size, "%s", (const char *)field);
		break;
	}
}

static void describe_number(const struct config_key *key, char *out, size_t out_size)
{
	const char *kind = "a whole number";
	char min[32], max[32];

	if (key->type == VALUE_SIZE)
		kind = "a size (KiB, MiB, GiB)";
	if (key->type == VALUE_DURATION)
		kind = "a time with its unit (us, ms, s, min, h)";
	snprintf(out, out_size, "%s from %s to %s", kind,
		 format_number(key, key->min, min, sizeof(min)),
		 format_number(key, key->max, max, sizeof(max)));
}

void value_describe(const struct config_key *key, char *out, size_t out_size)
{
	size_t used = 0;

	switch (key->type) {
	case VALUE_ON_OFF:
		snprintf(out, out_size, "on or off");
		break;
	case VALUE_CHOICE:
		for (size_t i = 0; key->choices[i] && used < out_size; i++)
			used += snprintf(out + used, out_size - used, "%s%s", i ? " or " : "",
					 key->choices[i]);
		break;
	case VALUE_ADDRESS:
		snprintf(out, out_size, "an IPv4 address such as 10.0.0.1");
		break;
	case VALUE_PATH:
	case VALUE_LIST:
		snprintf(out, out_size, "%s of at most %" PRIu64 " bytes",
			 key->type == VALUE_PATH ? "a path" : "a list of names", key->max - 1);
		break;
	default:
		describe_number(key, out, out_size);
	}
}
