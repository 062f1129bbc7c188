/* A wiring file: which of a Tofino's ports each name in [switch] is, and the hosts behind them. */
#pragma once

#include "common/config/config.h"

#define WIRING_MAX_PORTS 256
#define WIRING_MAX_SERVER_PORTS 64 /* each needs a multicast group with every other port */
#define WIRING_MAX_STATIONS 4096
#define WIRING_NAME_BYTES 32
#define TOFINO_PORTS_PER_PIPE 128

struct wiring {
	unsigned int port_count;
	unsigned int station_count;
	struct wired_port {
		char name[WIRING_NAME_BYTES];
		uint32_t number; /* the device port */
		bool server;
		const char *speed; /* BfRt's words for these two; "" leaves the port as it is */
		const char *fec;
	} ports[WIRING_MAX_PORTS];
	struct wired_station {
		uint64_t mac;
		uint32_t ip;
		uint32_t port;
	} stations[WIRING_MAX_STATIONS];
};

/* Reads it, and checks it against the config. Errors name the file and, if there is one, the line.
 */
int wiring_load(struct wiring *wiring, const char *path, const struct config *config,
		struct error *error);
