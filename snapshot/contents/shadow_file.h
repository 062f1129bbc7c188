/* Blocking reads of a shadow, with a ticket that its token gets from the cluster. */
#pragma once

#include "snapshot/contents/content.h"

struct shadow_file;

int shadow_file_open(struct shadow_file **opened, struct content_reader *reader,
		     const struct content *content, struct error *error);
void shadow_file_close(struct shadow_file *file);
int shadow_file_read(struct shadow_file *file, uint8_t *out, size_t size, uint64_t offset,
		     struct error *error);
