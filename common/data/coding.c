/* A Cauchy matrix over GF(2^8), any k rows of which can be inverted, and ISA-L's vector code. */
#include "common/data/coding.h"

#include <assert.h>
#include <isa-l/erasure_code.h>

#define TABLE_BYTES 32 /* for one coefficient */

struct matrix {
	uint8_t at[LAYOUT_SLOTS * MAX_DATA_CELLS];
};

static struct matrix generator(struct policy policy)
{
	struct matrix matrix;

	gf_gen_cauchy1_matrix(matrix.at, (int)policy_width(policy), policy.pieces);
	return matrix;
}

void coding_contribute(struct policy policy, unsigned int cell, const uint8_t *data, size_t size,
		       uint8_t *const *parities)
{
	uint8_t column[MAX_PARITIES], tables[MAX_PARITIES * TABLE_BYTES];
	struct matrix matrix = generator(policy);

	for (unsigned int i = 0; i < policy.parities; i++)
		column[i] = matrix.at[(policy.pieces + i) * policy.pieces + cell];
	ec_init_tables(1, policy.parities, column, tables);
	ec_encode_data((int)size, 1, policy.parities, tables, (uint8_t **)&data,
		       (uint8_t **)parities);
}

void coding_rebuild(struct policy policy, uint8_t *const *cells, size_t size, uint16_t known,
		    uint16_t wanted)
{
	uint8_t tables[LAYOUT_SLOTS * MAX_DATA_CELLS * TABLE_BYTES];
	uint8_t *sources[MAX_DATA_CELLS], *targets[LAYOUT_SLOTS];
	struct matrix matrix = generator(policy), given, inverse, rows = {{0}};
	size_t k = policy.pieces, source_count = 0, target_count = 0;

	if (!wanted)
		return;
	FOR_EACH_BIT(cell, known) {
		if (source_count == k)
			break;
		memcpy(&given.at[source_count * k], &matrix.at[cell * k], k);
		sources[source_count++] = cells[cell];
	}
	assert(source_count == k);
	gf_invert_matrix(given.at, inverse.at, (int)k);
	FOR_EACH_BIT(cell, wanted) {
		for (size_t i = 0; i < k; i++)
			for (size_t j = 0; j < k; j++)
				rows.at[target_count * k + i] ^=
					gf_mul(matrix.at[cell * k + j], inverse.at[j * k + i]);
		targets[target_count++] = cells[cell];
	}
	ec_init_tables((int)k, (int)target_count, rows.at, tables);
	ec_encode_data((int)size, (int)k, (int)target_count, tables, sources, targets);
}

void coding_add(uint8_t *sum, const uint8_t *part, size_t size)
{
	typedef uint8_t lane __attribute__((vector_size(32), aligned(1), may_alias));
	size_t at = 0;

	for (; at + sizeof(lane) <= size; at += sizeof(lane))
		*(lane *)(sum + at) ^= *(const lane *)(part + at);
	for (; at < size; at++)
		sum[at] ^= part[at];
}

size_t coding_trim(const uint8_t *data, size_t size)
{
	static const uint8_t zeros[256];

	while (size >= sizeof(zeros) && !memcmp(data + size - sizeof(zeros), zeros, sizeof(zeros)))
		size -= sizeof(zeros);
	while (size && !data[size - 1])
		size--;
	return size;
}
