/* A frame of `switchfs top` for a person. */
#pragma once

#include <jansson.h>

/* The frame is what --json prints. */
void screen_print(const json_t *frame);
