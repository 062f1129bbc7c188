/* Recovery between two workers, after either has started. */
#pragma once

#include "mds/core/links.h"

extern const struct module hello_module;

void hello_receive(struct worker *worker, const struct envelope *envelope,
		   const struct hello *hello);
