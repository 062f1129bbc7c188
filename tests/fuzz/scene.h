/*
 * A scene: two workers, the switch and a client play one short script that uses every message,
 * without authentication and always alike. A fuzzer meddles with a datagram or with a disk.
 */
#pragma once

#include "mds/store/disk.h"

#define SCENE_WORKERS 2

/* Sees each datagram before its receiver does, and returns what arrives in its place. */
typedef struct bytes meddle_fn(void *context, unsigned index, struct bytes datagram);

/* True if every operation succeeded. It ends after a bounded number of events. */
bool scene_play(struct disk *disks[SCENE_WORKERS], meddle_fn *meddle, void *context);
