/* A rig's mounts. The mount table is their only record: their source is "rig:NAME". */
#pragma once

#include "netns/layout.h"

/* Mounts the rig for the caller, served from a client's host. The options may be "". */
int rig_mount(const char *name, const char *directory, unsigned int client, const char *options,
	      struct error *error);

/* Detaches them all, also those that are busy or whose daemon has died. */
int mounts_remove(const struct rig *rig, struct error *error);
