/* Quick random numbers from a seed: a linear congruence, of which only the top half is used. */
#pragma once

#include <math.h>
#include <stdint.h>

static inline uint32_t random_next(uint64_t *state)
{
	*state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
	return *state >> 32;
}

static inline uint32_t random_below(uint64_t *state, uint32_t limit)
{
	return (uint64_t)random_next(state) * limit >> 32;
}

/* The gap between two arrivals of a Poisson process with a rate of 1. */
static inline double random_gap(uint64_t *state)
{
	return -log((random_next(state) + 0.5) / 0x1p32);
}
