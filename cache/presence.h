/* An instance's lease in etcd, under which it is listed there. A thread keeps it. */
#pragma once

#include "common/config/config.h"

#define PRESENCE_PREFIX "cache/"

struct presence;

int presence_start(struct presence **started, const struct config *config, struct address address,
		   unsigned int deployment, uint64_t session, struct error *error);
void presence_stop(struct presence *presence);

/* An eventfd that is written at each renewal. */
int presence_fd(const struct presence *presence);

/* Until when the lease is sure to last, on a clock that also runs while the host is suspended. */
uint64_t presence_until_us(const struct presence *presence);
uint64_t presence_clock_us(void *unused);

struct listed_instance {
	struct address address;
	unsigned int deployment;
};

/* Returns how many etcd lists, or a negative errno. */
int presence_list(const struct config *config, struct listed_instance *list, size_t room,
		  struct error *error);
