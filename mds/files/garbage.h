/* What the data nodes have yet to free. They come and ask. */
#pragma once

#include "common/wire/request.h"
#include "mds/core/module.h"

extern const struct module garbage_module;

void garbage_add(struct worker *worker, uint8_t node, uint64_t id);
void garbage_remove(struct worker *worker, uint8_t node, uint64_t id);

/* Encodes some ids whose end no power loss can undo any more. 0 or -EIO. */
int garbage_list(struct worker *worker, uint8_t node, struct codec *ids);
