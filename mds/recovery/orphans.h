/*
 * Names whose directory is gone. A power loss can take a mkdir from one journal and leave what was
 * made in it in others, or bring back a name whose directory has since been removed.
 */
#pragma once

#include "common/wire/peer.h"
#include "mds/core/module.h"

extern const struct module orphans_module;

/* At the owner: the directory has entries and no inode. The holder of each name will be told. */
void orphans_doom(struct worker *worker, uint64_t directory);

bool orphans_are_purged(const struct worker *worker);
