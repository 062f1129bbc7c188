/* The journal's files in a store's directory. The calls are those of struct disk_ops. */
#pragma once

#include "mds/store/disk.h"

struct segments {
	int directory_fd;
	uint64_t open_number;
	int open_fd; /* of the segment that was used last, or -1 */
};

/* The descriptor, which lasts until a call for another segment, or -errno. */
int segments_fd(struct segments *segments, uint64_t number);
void segments_close(struct segments *segments);

int segments_list(const struct segments *segments, uint64_t *numbers, size_t max);
int segments_create(struct segments *segments, uint64_t number, struct bytes head,
		    uint64_t reserve_bytes);
int64_t segments_size(struct segments *segments, uint64_t number);
int segments_read(struct segments *segments, uint64_t number, uint64_t offset, void *out,
		  size_t size);
int segments_write(struct segments *segments, uint64_t number, uint64_t offset, struct bytes data);
int segments_reserve(struct segments *segments, uint64_t number, uint64_t offset, uint64_t size);
int segments_truncate(struct segments *segments, uint64_t number, uint64_t size);

/* Any thread may call these three. */
int segments_sync(int fd);
int segments_remove(const struct segments *segments, uint64_t number);
uint64_t segments_free_bytes(const struct segments *segments);
