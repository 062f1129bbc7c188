/* A TC filter whose handle is the node's, so that a restart replaces what a killed daemon has left.
 */
#include "data/serve/offload.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>
#include <stdlib.h>

#include "bpf/offload_abi.h"
#include "common/base/log.h"
#include "common/membership/view.h"
#include "offload.skel.h"

#define FILTER_PRIORITY 7430
#define VALID_TICKS 8

struct offload {
	struct service *service;
	struct offload_bpf *program;
	struct bpf_tc_hook hook;
	struct ifaddrs *own_addresses;
	uint64_t verdict_count;
};

_Static_assert(OFFLOAD_NODES == MAX_HOSTS, "the program has a place for each node");

static const struct ifaddrs *interface_of(const struct offload *offload, uint32_t ip)
{
	const struct ifaddrs *each = offload->own_addresses;

	while (each && (!each->ifa_addr || each->ifa_addr->sa_family != AF_INET ||
			((const struct sockaddr_in *)each->ifa_addr)->sin_addr.s_addr != htonl(ip)))
		each = each->ifa_next;
	return each;
}

static struct bpf_tc_opts filter_of(const struct offload *offload)
{
	return (struct bpf_tc_opts){.sz = sizeof(struct bpf_tc_opts),
				    .handle = offload->service->node + 1,
				    .priority = FILTER_PRIORITY};
}

static int attach(struct offload *offload)
{
	const struct config *config = offload->service->config;
	struct bpf_tc_opts filter = filter_of(offload);

	if (getifaddrs(&offload->own_addresses))
		return -errno;

	const struct ifaddrs *interface =
		interface_of(offload, config->data_nodes[offload->service->node].ip);

	if (!interface || !(interface->ifa_flags & IFF_BROADCAST))
		return -EMEDIUMTYPE;
	offload->program = offload_bpf__open();
	if (!offload->program)
		return -errno;

	int result = bpf_map__set_max_entries(offload->program->maps.verdicts,
					      config->data.offload_entries)
			     ?: offload_bpf__load(offload->program);

	if (result)
		return result;
	offload->hook = (struct bpf_tc_hook){.sz = sizeof(offload->hook),
					     .ifindex = (int)if_nametoindex(interface->ifa_name),
					     .attach_point = BPF_TC_INGRESS};
	result = bpf_tc_hook_create(&offload->hook);
	filter.prog_fd = bpf_program__fd(offload->program->progs.offload);
	filter.flags = BPF_TC_F_REPLACE;
	return result && result != -EEXIST ? result : bpf_tc_attach(&offload->hook, &filter);
}

static void destroy(struct offload *offload)
{
	offload_bpf__destroy(offload->program);
	freeifaddrs(offload->own_addresses);
	free(offload);
}

struct offload *offload_start(struct service *service)
{
	if (!service->config->data.offload)
		return NULL;

	struct offload *offload = must_alloc(sizeof(*offload));

	offload->service = service;
	libbpf_set_print(NULL);

	int result = attach(offload);

	if (!result)
		return offload;
	log_info("no offload, so the daemon forwards small writes itself: %s",
		 result == -EPERM	  ? "it takes CAP_BPF and CAP_NET_ADMIN"
		 : result == -EMEDIUMTYPE ? "its address is on no Ethernet interface"
					  : strerror(-result));
	destroy(offload);
	return NULL;
}

void offload_stop(struct offload *offload)
{
	if (!offload)
		return;

	struct bpf_tc_opts filter = filter_of(offload);

	bpf_tc_detach(&offload->hook, &filter);
	destroy(offload);
}

static void update_settings(const struct offload *offload)
{
	struct service *service = offload->service;
	struct ticket_keys *keys = &service->guard.keys;
	uint64_t now_us = clock_monotonic_us(), real_us = clock_real_ns() / NS_PER_US;
	struct offload_settings settings = {
		.valid_until_ns = (now_us + VALID_TICKS * OFFLOAD_TICK_US) * NS_PER_US,
		.real_offset_us = real_us - now_us,
		.not_before_us = service->upkeep->ready_us ?: UINT64_MAX,
		.period_us = keys->period_us,
		.node = service->node};

	for (uint64_t i = 0; i < TICKET_KEYS; i++) {
		uint64_t time_us = real_us - keys->period_us + i * keys->period_us;
		const struct period_key *key = ticket_key_at(keys, time_us);
		typeof(settings.keys[0]) *place =
			&settings.keys[time_us / keys->period_us % TICKET_KEYS];

		place->end_us = key->end_us;
		memcpy(place->words, key->bytes, sizeof(place->words));
	}
	for (unsigned int node = 0; node < MAX_HOSTS; node++) {
		const struct data_config *config = &service->config->data_nodes[node];

		if (node == service->node ||
		    (config->present && !interface_of(offload, config->ip)))
			settings.nodes[node] =
				(struct offload_node){htonl(config->ip), htons(config->port), 0};
	}
	bpf_map_update_elem(bpf_map__fd(offload->program->maps.settings), &(__u32){0}, &settings,
			    0);
}

/* A walk over a table that changes may start again, so it is bounded. */
static void sweep_verdicts(struct offload *offload, uint64_t before_us)
{
	int fd = bpf_map__fd(offload->program->maps.verdicts);
	uint32_t left = offload->service->config->data.offload_entries;
	struct offload_verdict verdict;
	struct offload_write key, next;

	offload->verdict_count = 0;
	for (bool more = !bpf_map_get_next_key(fd, NULL, &key); more && left; key = next, left--) {
		next = key;
		more = !bpf_map_get_next_key(fd, &key, &next);
		if (bpf_map_lookup_elem(fd, &key, &verdict))
			continue;
		if (verdict.made_ns / NS_PER_US < before_us)
			bpf_map_delete_elem(fd, &key);
		else
			offload->verdict_count++;
	}
}

void offload_tick(struct offload *offload, uint64_t before_us)
{
	if (offload) {
		update_settings(offload);
		sweep_verdicts(offload, before_us);
	}
}

uint64_t offload_verdict_count(const struct offload *offload)
{
	return offload ? offload->verdict_count : 0;
}
