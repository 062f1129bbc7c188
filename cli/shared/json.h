/* JSON output. */
#pragma once

#include <jansson.h>
#include <stdint.h>

/* Text that is not UTF-8 gets U+FFFD for each byte past ASCII, and comes exactly as NAME_hex. */
void json_set_text(json_t *object, const char *name, const char *text);

void json_set_number(json_t *object, const char *name, int64_t number);

/* Prints the value on one line of standard output, and frees it. */
void json_print(json_t *value);
