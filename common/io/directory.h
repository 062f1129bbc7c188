/* A store's directory. */
#pragma once

#include "common/base/error.h"

#define DIRECTORY_PATH_BYTES 1024

/* Durably makes it and its parents if need be. Returns a descriptor that holds its lock. */
int directory_claim(const char *path, struct error *error);
