/* Prints listings and attributes. Each returns the library's result. */
#pragma once

#include "common/base/util.h"
#include "include/switchfs.h"

/* Each name is followed by the terminator. */
int show_listing(struct switchfs *fs, const char *path, bool sorted, char terminator);

int show_attributes(struct switchfs *fs, const char *path, bool json);
