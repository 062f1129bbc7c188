/* Asks for transparent huge pages. */
#include "mds/store/block.h"

#include <stdlib.h>
#include <sys/mman.h>

void *block_alloc(size_t size)
{
	void *block;

	if (size < HUGE_PAGE_BYTES || posix_memalign(&block, HUGE_PAGE_BYTES, size))
		return must_alloc(size);
	madvise(block, size, MADV_HUGEPAGE);
	return block;
}
