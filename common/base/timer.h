/* Timers on a clock that the caller keeps. They live in the caller's structs and never allocate. */
#pragma once

#include "common/base/util.h"

struct timer;
typedef void timer_fn(void *context, struct timer *timer);

/* Zeroed, it is stopped. */
struct timer {
	uint64_t due_us;
	timer_fn *fire; /* NULL while stopped */
	struct timer *child, *next, *previous;
};

/* Zeroed, it is empty. */
struct timers {
	struct timer *first;
};

/* Starts the timer, or moves it if it is running. */
void timer_start(struct timers *timers, struct timer *timer, uint64_t due_us, timer_fn *fire);
void timer_stop(struct timers *timers, struct timer *timer);

static inline bool timer_is_running(const struct timer *timer)
{
	return timer->fire != NULL;
}

/* Stops and fires the earliest timer if it is due, and says whether one was. */
bool timers_fire_next(struct timers *timers, uint64_t now_us, void *context);

/* When the earliest timer is due, or NEVER. */
uint64_t timers_deadline_us(const struct timers *timers);
