/* A quota on the whole namespace, which the workload never reaches. */
#pragma once

#include "tests/sim/world.h"

#define QUOTA_SEEDS 8 /* one in so many has it */

/* Before the workload. */
void quota_begin(struct world *world);

/* The usage is the number of inodes, and lanes that race for a lower limit stay within the bound.
 */
void audit_quota(struct world *world);
