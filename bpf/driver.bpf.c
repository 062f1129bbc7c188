// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
/*
 * Feeds the switch for `bench xdp`. BPF_PROG_TEST_RUN repeats one buffer, which the switch
 * rewrites, so this writes the next packet there and then jumps to the loaded switch.
 */
#include "bpf/driver_abi.h"
#include "bpf/frame.h"

char program_license[] SEC("license") = "GPL";

struct driver_plan plan;

struct {
	__uint(type, BPF_MAP_TYPE_PROG_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u32);
} driven SEC(".maps");

SEC("xdp")
int switchfs_driver(struct xdp_md *context)
{
	__u64 *words = (void *)(long)context->data;
	struct dirty_datagram *datagram = (void *)((struct ethernet *)words + 1);

	if ((void *)(words + DRIVER_FRAME_WORDS) > (void *)(long)context->data_end)
		return XDP_ABORTED;

#pragma unroll
	for (int i = 0; i < DRIVER_FRAME_WORDS; i++)
		words[i] = plan.frame[i];
	datagram->header.set = bpf_htonl(driver_set(&plan));
	datagram->header.tag = bpf_htonl(driver_tag(&plan));
	datagram->header.sequence = bpf_htonl(plan.packet);
	plan.packet++;

	bpf_tail_call(context, &driven, 0);
	return XDP_ABORTED;
}
