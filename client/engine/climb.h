/* The syncs that make an inode, and the directories above it, safe from power loss. */
#pragma once

#include "client/engine/operation.h"

/* Sends the next that operation->sync asks for, or returns false if there is none. */
bool climb_send(struct operation *operation, rpc_done_fn *done);

/* Takes in its outcome: 0, or the error that ends the climb. -ESTALE: the inode is gone. */
int climb_on_reply(struct operation *operation, int result, const struct reply *reply);
