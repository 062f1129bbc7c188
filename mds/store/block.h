/* Memory that is read at random. */
#pragma once

#include "common/base/util.h"

#define HUGE_PAGE_BYTES (2 * MIB)

/* Not zeroed; release it with free(). Large blocks get huge pages, which save faults and misses. */
void *block_alloc(size_t size);
