/* Whether a history could have come from the sequential model, each event at one instant of its
 * span. */
#pragma once

#include "common/base/error.h"
#include "tests/sim/history.h"

/* 0, or -EINVAL with the event that no order explains. A search that is too long fails too. */
int linearize(const struct history *history, struct error *error);
