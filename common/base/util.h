/* Small definitions that every module uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#define KIB ((uint64_t)1024)
#define MIB (1024 * KIB)
#define US_PER_MS ((uint64_t)1000)
#define US_PER_S ((uint64_t)1000000)
#define NS_PER_US ((int64_t)1000)
#define NS_PER_S ((int64_t)1000000000)

/* A deadline that never comes. */
#define NEVER UINT64_MAX

/* Bytes that somebody else owns. */
struct bytes {
	const void *data;
	size_t size;
};

/* An IPv4 address and a UDP port, in host byte order. */
struct address {
	uint32_t ip;
	uint16_t port;
};

static inline bool address_equals(struct address a, struct address b)
{
	return a.ip == b.ip && a.port == b.port;
}

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

/*
 * Allocation for daemons and the command. Their tables are bounded and their state is journaled,
 * so they end with a message when memory runs out. The library returns ENOMEM instead.
 */
void *must_alloc(size_t size) __attribute__((malloc, returns_nonnull)); /* zeroed */
void *must_realloc(void *memory, size_t size) __attribute__((returns_nonnull));
char *must_copy(const char *text) __attribute__((malloc, returns_nonnull));

uint64_t clock_monotonic_us(void);
int64_t clock_real_ns(void);

/* The same, as the callbacks through which a server or a client reads the time. */
static inline uint64_t io_monotonic_us(void *context)
{
	(void)context;
	return clock_monotonic_us();
}

static inline int64_t io_real_ns(void *context)
{
	(void)context;
	return clock_real_ns();
}
