/* Finds the interfaces that a config names. */
#include "loader/ports/ports.h"

#include <errno.h>
#include <string.h>

#include "common/base/log.h"
#include "loader/ports/attach.h"
#include "loader/ports/nic.h"

struct search {
	struct ports *ports;
	bool needs_all;
	char key[48]; /* of the list that is being read */
};

const struct port *port_with_index(const struct ports *ports, unsigned int ifindex)
{
	for (unsigned int i = 0; i < ports->count; i++)
		if (ports->list[i].ifindex == ifindex)
			return &ports->list[i];
	return NULL;
}

bool ports_equal(const struct ports *a, const struct ports *b)
{
	for (unsigned int i = 0; i < a->count && i < b->count; i++) {
		const struct port *x = &a->list[i], *y = &b->list[i];

		if (x->ifindex != y->ifindex || x->is_up != y->is_up || x->kind != y->kind ||
		    x->number != y->number)
			return false;
	}
	return a->count == b->count;
}

static int add_port(struct search *search, struct port port, const char *name, struct error *error)
{
	struct ports *ports = search->ports;
	int err;

	port.ifindex = strlen(name) < IF_NAMESIZE ? if_nametoindex(name) : 0;
	if (!port.ifindex && !search->needs_all)
		return 0;
	if (!port.ifindex)
		return error_set(error, ENODEV,
				 "%s: no interface is named %s; `ip link` lists them", search->key,
				 name);
	if (port_with_index(ports, port.ifindex))
		return error_set(error, EINVAL, "%s: %s is named twice", search->key, name);
	if (ports->count == SWITCH_MAX_PORTS)
		return error_set(error, E2BIG, "%s: a switch has at most %d ports", search->key,
				 SWITCH_MAX_PORTS);

	snprintf(port.name, IF_NAMESIZE, "%s", name);
	err = attach_check(&port, error);
	if (err && !search->needs_all) {
		log_warning("%s", error->text);
		return 0;
	}
	port.is_up = nic_is_up(name);
	ports->list[ports->count++] = port;
	return err;
}

/* Returns how many names the list has. */
static int add_ports(struct search *search, const struct switch_config *config, enum port_kind kind,
		     struct error *error)
{
	static const char *const keys[][3] = {
		[ROLE_ALONE] = {"server_ports", "", "client_ports"},
		[ROLE_SPINE] = {"leaf_ports", "", "own_port"},
		[ROLE_LEAF] = {"server_ports", "spine_ports", "client_ports"},
	};
	const struct fabric_place *place = &config->place;
	const char *const lists[] = {config->server_ports, place->spine_ports,
				     config->client_ports};
	char names[CONFIG_LIST_BYTES], *rest = names, *name;
	struct port port = {.kind = kind};

	if (place->role == ROLE_ALONE)
		snprintf(search->key, sizeof(search->key), "switch.%s", keys[place->role][kind]);
	else
		snprintf(search->key, sizeof(search->key), "%s%u.%s",
			 place->role == ROLE_LEAF ? "leaf" : "switch", place->number,
			 keys[place->role][kind]);

	snprintf(names, sizeof(names), "%s", lists[kind]);
	while ((name = strsep(&rest, " \t"))) {
		int err = *name ? add_port(search, port, name, error) : 0;

		if (err)
			return err;
		port.number += *name != '\0';
	}
	return (int)port.number;
}

int ports_find(struct ports *ports, const struct switch_config *config, bool needs_all,
	       struct error *error)
{
	struct search search = {.ports = ports, .needs_all = needs_all};
	bool is_leaf = config->place.role == ROLE_LEAF;
	int count;

	ports->count = 0;
	count = add_ports(&search, config, PORT_SERVER, error);
	if (!count && !is_leaf)
		return error_set(error, EINVAL,
				 "%s is empty: name the interfaces that lead to the servers",
				 search.key);
	if (count >= 0)
		count = add_ports(&search, config, PORT_UPLINK, error);
	if (count >= 0 && is_leaf && (unsigned int)count != config->place.spine_count)
		return error_set(error, EINVAL,
				 "%s: names %d interfaces, and needs one for each of the %u "
				 "[switchN], in their order",
				 search.key, count, config->place.spine_count);
	if (count >= 0)
		count = add_ports(&search, config, PORT_CLIENT, error);
	return count < 0 ? count : 0;
}
