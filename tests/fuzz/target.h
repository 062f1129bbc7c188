/* What a fuzz target defines, and how it hands libFuzzer its seeds. */
#pragma once

#include "common/base/util.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Writes head and body as one file in $FUZZ_SEEDS, if that is set. So seeds never go out of date.
 */
void seed_write(struct bytes head, struct bytes body);
