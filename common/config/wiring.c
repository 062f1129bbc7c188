/* Reads a wiring file, whose lines are: NAME PORT SPEED MAC ADDRESS. */
#include "common/config/wiring.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/ether.h>
#include <stdlib.h>
#include <string.h>

#include "common/config/text.h"

#define SEPARATORS " \t,;\""
#define PIPES 4
#define LAST_PORT_OF_A_PIPE 67 /* the rest recirculate, or do not exist */
#define MAC_TEXT_BYTES 17

enum column {
	NAME,
	PORT,
	SPEED,
	MAC,
	ADDRESS,
	COLUMNS
};

static const char *const speeds[][3] = {
	{"-", "", ""},
	{"1G", "1G", "NONE"},
	{"10G", "10G", "NONE"},
	{"10G/fc", "10G", "FIRECODE"},
	{"25G", "25G", "NONE"},
	{"25G/fc", "25G", "FIRECODE"},
	{"25G/rs", "25G", "REED_SOLOMON"},
	{"40G", "40G", "NONE"},
	{"40G/fc", "40G", "FIRECODE"},
	{"50G", "50G", "NONE"},
	{"50G/fc", "50G", "FIRECODE"},
	{"50G/rs", "50G", "REED_SOLOMON"},
	{"100G", "100G", "NONE"},
	{"100G/rs", "100G", "REED_SOLOMON"},
};

static bool list_has(const char *list, const char *name)
{
	for (size_t size; (size = strcspn(list, " ")); list += size + !!list[size])
		if (size == strlen(name) && !strncmp(list, name, size))
			return true;
	return false;
}

static int parse_port(struct wired_port *port, char **words, const struct switch_config *sw,
		      struct error *error)
{
	char *end;
	unsigned long number = strtoul(words[PORT], &end, 10);

	port->server = list_has(sw->server_ports, words[NAME]);
	if (port->server == list_has(sw->client_ports, words[NAME]))
		return error_set(error, EINVAL,
				 "%s must be in one of switch.server_ports and switch.client_ports",
				 words[NAME]);
	if (snprintf(port->name, sizeof(port->name), "%s", words[NAME]) >= WIRING_NAME_BYTES)
		return error_set(error, EINVAL, "%s: a name has at most %d bytes", words[NAME],
				 WIRING_NAME_BYTES - 1);
	if (*end || number / TOFINO_PORTS_PER_PIPE >= PIPES ||
	    number % TOFINO_PORTS_PER_PIPE > LAST_PORT_OF_A_PIPE)
		return error_set(error, EINVAL,
				 "%s is not a device port; `pm show -a` lists them under D_P",
				 words[PORT]);
	port->number = number;

	for (size_t i = 0; i < ARRAY_SIZE(speeds); i++) {
		if (strcasecmp(words[SPEED], speeds[i][0]) != 0)
			continue;
		port->speed = speeds[i][1];
		port->fec = speeds[i][2];
		return 0;
	}
	return error_set(error, EINVAL,
			 "%s is not a speed such as 10G, 25G/fc or 100G/rs, nor - for a port that "
			 "is set up already",
			 words[SPEED]);
}

static int parse_station(struct wired_station *station, char **words, struct error *error)
{
	struct ether_addr mac;
	struct in_addr ip;

	for (char *dash = words[MAC]; (dash = strchr(dash, '-'));)
		*dash = ':';
	if (strlen(words[MAC]) != MAC_TEXT_BYTES || !ether_aton_r(words[MAC], &mac) ||
	    mac.ether_addr_octet[0] & 1)
		return error_set(error, EINVAL,
				 "%s is not a host's MAC address, such as 02:00:00:00:01:01",
				 words[MAC]);
	if (inet_pton(AF_INET, words[ADDRESS], &ip) != 1 || !ip.s_addr ||
	    ip.s_addr == INADDR_BROADCAST)
		return error_set(error, EINVAL, "%s is not a host's IPv4 address", words[ADDRESS]);

	station->ip = ntohl(ip.s_addr);
	for (size_t i = 0; i < ETH_ALEN; i++)
		station->mac = station->mac << 8 | mac.ether_addr_octet[i];
	return 0;
}

/* A port is on one line for each host behind it. */
static int add_port(struct wiring *wiring, const struct wired_port *port, struct error *error)
{
	unsigned int servers = port->server;

	for (unsigned int i = 0; i < wiring->port_count; i++) {
		const struct wired_port *known = &wiring->ports[i];
		bool same_name = !strcmp(known->name, port->name);

		if (same_name && known->number == port->number &&
		    !strcmp(known->speed, port->speed) && !strcmp(known->fec, port->fec))
			return 0;
		if (same_name || known->number == port->number)
			return error_set(error, EINVAL,
					 "an earlier line has %s as port %u, and the two disagree",
					 known->name, known->number);
		servers += known->server;
	}
	if (wiring->port_count == WIRING_MAX_PORTS || servers > WIRING_MAX_SERVER_PORTS)
		return error_set(error, E2BIG,
				 "a Tofino takes %d ports, and %d of them for servers",
				 WIRING_MAX_PORTS, WIRING_MAX_SERVER_PORTS);
	wiring->ports[wiring->port_count++] = *port;
	return 0;
}

static int add_station(struct wiring *wiring, const struct wired_station *station,
		       struct error *error)
{
	for (unsigned int i = 0; i < wiring->station_count; i++) {
		const struct wired_station *known = &wiring->stations[i];

		if (known->ip == station->ip)
			return error_set(error, EINVAL, "an earlier line has this address");
		if (known->mac == station->mac && known->port != station->port)
			return error_set(error, EINVAL,
					 "an earlier line has this MAC address on port %u",
					 known->port);
	}
	if (wiring->station_count == WIRING_MAX_STATIONS)
		return error_set(error, E2BIG, "a Tofino takes %d hosts", WIRING_MAX_STATIONS);
	wiring->stations[wiring->station_count++] = *station;
	return 0;
}

static int add_line(struct wiring *wiring, char *line, const struct switch_config *sw,
		    struct error *error)
{
	char *words[COLUMNS], *rest;
	struct wired_station station = {0};
	struct wired_port port = {0};
	size_t count = 0;
	int err;

	line[strcspn(line, "#")] = '\0';
	for (char *word = strtok_r(line, SEPARATORS, &rest); word;
	     word = strtok_r(NULL, SEPARATORS, &rest)) {
		word = text_trim(word);
		if (*word && count++ < COLUMNS)
			words[count - 1] = word;
	}
	if (!count)
		return 0;
	if (count != COLUMNS)
		return error_set(error, EINVAL,
				 "expected NAME PORT SPEED MAC ADDRESS, not %zu words", count);

	err = parse_port(&port, words, sw, error) ?: parse_station(&station, words, error);
	station.port = port.number;
	return err ?: add_port(wiring, &port, error) ?: add_station(wiring, &station, error);
}

static int check_names(const struct wiring *wiring, const char *list, struct error *error)
{
	for (size_t size; (size = strcspn(list, " ")); list += size + !!list[size]) {
		bool found = false;

		for (unsigned int i = 0; i < wiring->port_count; i++)
			found |= strlen(wiring->ports[i].name) == size &&
				 !strncmp(wiring->ports[i].name, list, size);
		if (!found)
			return error_set(error, EINVAL, "has no line for the port %.*s", (int)size,
					 list);
	}
	return 0;
}

static bool is_behind_server_port(const struct wiring *wiring, uint32_t ip)
{
	for (unsigned int i = 0; i < wiring->station_count; i++)
		for (unsigned int j = 0; wiring->stations[i].ip == ip && j < wiring->port_count;
		     j++)
			if (wiring->ports[j].number == wiring->stations[i].port)
				return wiring->ports[j].server;
	return false;
}

static int check_whole(const struct wiring *wiring, const struct config *config,
		       struct error *error)
{
	int err = check_names(wiring, config->sw.server_ports, error)
			  ?: check_names(wiring, config->sw.client_ports, error);

	for (int host = 0; !err && host < MAX_HOSTS; host++)
		if (config->hosts[host].present &&
		    !is_behind_server_port(wiring, config->hosts[host].ip))
			err = error_set(
				error, EINVAL,
				"has no line that puts mds%d's address behind a server port", host);
	return err;
}

int wiring_load(struct wiring *wiring, const char *path, const struct config *config,
		struct error *error)
{
	char *text = NULL, *rest, *line;
	struct error cause;
	struct bytes raw;
	int number = 0, err = text_read_file(path, &raw, error);

	if (err)
		return err;
	memset(wiring, 0, sizeof(*wiring));
	err = text_decode(raw, &text, &cause);
	free((void *)raw.data);
	for (rest = text; !err && (line = text_next_line(&rest));) {
		number++;
		err = add_line(wiring, line, &config->sw, &cause);
	}
	free(text);
	if (err && number)
		return error_set(error, -err, "%s:%d: %s", path, number, cause.text);
	err = err ?: check_whole(wiring, config, &cause);
	return err ? error_set(error, -err, "%s: %s", path, cause.text) : 0;
}
