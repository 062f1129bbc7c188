/* Whose store this is. A store serves only the worker and the placement that it was made for. */
#pragma once

#include "mds/core/module.h"

/* Of record values and notes. The journal and the tables have their own. */
#define RECORD_FORMAT_VERSION 1

/* Its start formats an empty store, and fails the worker on one that is not its own. */
extern const struct module identity_module;
