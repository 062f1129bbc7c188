/* The real switch on five veths, in namespaces that end with the test program. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>
#include <linux/if_ether.h>
#include <linux/ip.h>
#include <linux/udp.h>

#include "loader/datapath.h"
#include "tests/support/switch_model.h"

/* Host h is behind port h. The first three are servers. */
#define HOSTS 5
#define SERVERS 3
#define CLIENT SERVERS

#define SWITCH_IP 0x0a000064
#define DIRTY_PORT 7400
#define HOST_IP(host) (0x0a000001U + (host))
#define HOST_PORT 5000

#define FRAME_BYTES 1600

struct frame {
	union {
		struct __attribute__((packed)) {
			struct ethhdr ethernet;
			struct iphdr ip;
			struct udphdr udp;
			struct dirty_header header;
		};
		uint8_t bytes[FRAME_BYTES];
	};
	size_t size;
};

#define PAYLOAD_OFFSET offsetof(struct frame, header)

/* Call first. Exits with 77 if the namespaces cannot be had. */
void harness_init(void);

struct switch_config harness_config(uint32_t sets, uint32_t ways);

/* Starts a switch with an empty table, in place of any other. */
struct datapath *harness_start(uint32_t sets, uint32_t ways);

/* Has the switch learn where every host is. */
void harness_introduce_hosts(const struct datapath *datapath);

struct switch_counters harness_counters(const struct datapath *datapath);

/* Runs the program once, by BPF_PROG_TEST_RUN; nothing is sent. Returns the XDP action. */
uint32_t harness_run(const struct datapath *datapath, unsigned int host, struct frame *frame);

/* Runs an operation from server 0, and returns the result stamped on it. */
uint8_t harness_operate(const struct datapath *datapath, struct dirty_header header);

/* Real frames, at the hosts' ends. harness_receive() returns false if none comes in time. */
void harness_send(unsigned int host, const struct frame *frame);
bool harness_receive(unsigned int host, struct frame *frame, int timeout_ms);

void host_mac(uint8_t mac[ETH_ALEN], unsigned int host);

/* With CLIENT as its target and server 1 as its alternative. Only a remove uses the sequence. */
struct dirty_header header_of(enum dirty_op op, uint32_t set, uint32_t tag, uint32_t sequence);

/* From the host to the dirty-set port, with so many bytes after the header. */
struct frame frame_of(unsigned int host, struct dirty_header header, size_t body_bytes);
void frame_mend_checksum(struct frame *frame);

/* Fails unless the frame is the switch's copy for `to` of a payload that the model stamped. */
void assert_copy(const struct frame *frame, const struct frame *stamped, struct address to);

/* Below the bound, from a state that any seed may start. */
uint32_t random_below(uint64_t *state, uint64_t bound);

/* A valid operation on few tags and senders, whose sequence wanders around *sequence. */
struct dirty_header random_header(uint64_t *state, uint32_t sets, uint32_t *sequence);
