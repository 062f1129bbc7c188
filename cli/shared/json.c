/* Keeps JSON valid whatever bytes a name has. */
#include "cli/shared/json.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/util.h"

#define REPLACEMENT "\ufffd"

void json_set_text(json_t *object, const char *name, const char *text)
{
	size_t size = strlen(text), room = size * strlen(REPLACEMENT) + 1;
	char hex_name[64], *copy, *end;

	if (!json_object_set_new(object, name, json_string(text)))
		return;
	end = copy = must_alloc(room);
	for (size_t i = 0; i < size; i++) {
		if (text[i] & 0x80)
			end = stpcpy(end, REPLACEMENT);
		else
			*end++ = text[i];
	}
	json_object_set_new(object, name, json_string(copy));
	snprintf(hex_name, sizeof(hex_name), "%s_hex", name);
	json_object_set_new(
		object, hex_name,
		json_string(sodium_bin2hex(copy, room, (const unsigned char *)text, size)));
	free(copy);
}

void json_set_number(json_t *object, const char *name, int64_t number)
{
	json_object_set_new(object, name, json_integer(number));
}

void json_print(json_t *value)
{
	json_dumpf(value, stdout, JSON_REAL_PRECISION(9));
	putchar('\n');
	json_decref(value);
}
