/* The Reed-Solomon code of a row. Cells are numbered with the data first, and then the parities. */
#pragma once

#include "common/wire/layout.h"

/* What one data cell adds to each parity. A parity is the XOR of these over the row. */
void coding_contribute(struct policy policy, unsigned int cell, const uint8_t *data, size_t size,
		       uint8_t *const *parities);

/* Fills the cells in the mask `wanted` from those in `known`, of which there must be enough. */
void coding_rebuild(struct policy policy, uint8_t *const *cells, size_t size, uint16_t known,
		    uint16_t wanted);

void coding_add(uint8_t *sum, const uint8_t *part, size_t size);

/* The size without the zeros at the end, which are neither stored nor sent. */
size_t coding_trim(const uint8_t *data, size_t size);
