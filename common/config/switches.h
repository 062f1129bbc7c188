/* A cluster's switches: one that is alone, or spines with leaves. */
#pragma once

#include "common/config/config.h"

unsigned int leaf_count(const struct config *config);

/* What the loader of NODE_SWITCH + k or NODE_LEAF + k needs: [switch], and its own section. */
struct switch_config switch_config_of(const struct config *config, uint16_t node);
