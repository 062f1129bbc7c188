/* Two-phase commit, at a worker that holds one of the names or inodes. */
#pragma once

#include "common/wire/peer.h"
#include "mds/core/module.h"

extern const struct module participant_module;

void participant_on_prepare(struct worker *worker, uint16_t peer, const struct prepare *prepare);
void participant_on_release(struct worker *worker, uint16_t peer, const struct release *release);
