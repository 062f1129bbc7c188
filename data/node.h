/* A data node. */
#pragma once

#include "common/config/config.h"

/* Serves section [dataN] until SIGTERM or SIGINT. */
int data_node_run(const struct config *config, unsigned int number, struct error *error);
