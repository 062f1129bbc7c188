/* The few things that a rig does with files. */
#pragma once

#include "common/base/error.h"
#include "common/base/util.h"

/* Makes the directory and its parents. Returns 1 if it did not exist, or else 0. */
int make_directories(const char *path, struct error *error);

bool directory_is_empty(const char *path);

/* Follows no link and leaves mount points in place. A path that does not exist is no error. */
int remove_tree(const char *path, struct error *error);

/* Creates or truncates the file. */
int write_text(const char *path, const char *text, struct error *error);

/* Reads the file's first size - 1 bytes as a string, and returns their number. */
int read_text(const char *path, char *text, size_t size);

/* The last line that is not empty, or "". It points into the buffer. */
const char *read_last_line(int fd, char *buffer, size_t size);
