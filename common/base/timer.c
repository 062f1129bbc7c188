/* Timers as a pairing heap. A first child's `previous` is its parent. */
#include "common/base/timer.h"

static struct timer *meld(struct timer *a, struct timer *b)
{
	if (!a || !b)
		return a ? a : b;

	struct timer *parent = b->due_us < a->due_us ? b : a;
	struct timer *child = parent == a ? b : a;

	child->next = parent->child;
	if (child->next)
		child->next->previous = child;
	child->previous = parent;
	parent->child = child;
	return parent;
}

static struct timer *meld_siblings(struct timer *timer)
{
	struct timer *pairs = NULL, *root = NULL;

	while (timer) {
		struct timer *second = timer->next;
		struct timer *rest = second ? second->next : NULL;
		struct timer *pair = meld(timer, second);

		pair->next = pairs;
		pairs = pair;
		timer = rest;
	}
	while (pairs) {
		struct timer *rest = pairs->next;

		root = meld(root, pairs);
		pairs = rest;
	}
	return root;
}

void timer_stop(struct timers *timers, struct timer *timer)
{
	if (!timer_is_running(timer))
		return;

	if (timer == timers->first) {
		timers->first = NULL;
	} else {
		if (timer->previous->child == timer)
			timer->previous->child = timer->next;
		else
			timer->previous->next = timer->next;
		if (timer->next)
			timer->next->previous = timer->previous;
	}
	timers->first = meld(timers->first, meld_siblings(timer->child));
	timer->fire = NULL;
}

void timer_start(struct timers *timers, struct timer *timer, uint64_t due_us, timer_fn *fire)
{
	timer_stop(timers, timer);
	*timer = (struct timer){.due_us = due_us, .fire = fire};
	timers->first = meld(timers->first, timer);
}

bool timers_fire_next(struct timers *timers, uint64_t now_us, void *context)
{
	struct timer *timer = timers->first;

	if (!timer || timer->due_us > now_us)
		return false;

	timer_fn *fire = timer->fire;

	timer_stop(timers, timer);
	fire(context, timer);
	return true;
}

uint64_t timers_deadline_us(const struct timers *timers)
{
	return timers->first ? timers->first->due_us : NEVER;
}
