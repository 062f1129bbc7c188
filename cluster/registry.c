/* Writes and checks the record. Only the signed part is read back; the rest is for people. */
#include "cluster/registry.h"

#include <errno.h>
#include <sodium.h>

#include "common/io/udp.h"

#define KEY "view"
#define RECORD_VERSION 1
#define TAG_BYTES 16
#define SIGNED_BYTES (TAG_BYTES + VIEW_MAX_BYTES)

static void sign(uint8_t tag[TAG_BYTES], const struct secret *secret, struct bytes view)
{
	uint8_t key[KEY_BYTES];

	key_derive_internal(key, secret, "view");
	crypto_generichash(tag, TAG_BYTES, view.data, view.size, key, sizeof(key));
	sodium_memzero(key, sizeof(key));
}

static bool read_view(const char *hex, const struct secret *secret, struct view *view)
{
	uint8_t bytes[SIGNED_BYTES], tag[TAG_BYTES];
	size_t size;

	if (sodium_hex2bin(bytes, sizeof(bytes), hex, strlen(hex), NULL, &size, NULL) ||
	    size < TAG_BYTES)
		return false;

	struct bytes encoded = {bytes + TAG_BYTES, size - TAG_BYTES};

	sign(tag, secret, encoded);
	return !crypto_verify_16(tag, bytes) && view_decode(view, encoded);
}

int registry_read(struct etcd *etcd, const struct secret *secret, struct registration *found,
		  struct error *error)
{
	const char *hex, *problem = "";
	int version = 0, is_done = 0;
	json_t *record;

	*found = (struct registration){0};

	int result = etcd_get(etcd, KEY, &record, &found->revision, error);

	if (record && (json_unpack(record, "{si ss sb s?s}", "version", &version, "signed", &hex,
				   "done", &is_done, "problem", &problem) ||
		       version != RECORD_VERSION || !read_view(hex, secret, &found->view)))
		result = error_set(
			error, EBADMSG,
			"etcd has a record of another cluster, or of a later SwitchFS, at "
			"this etcd.prefix");
	found->is_done = is_done || !record;
	error_format(&found->problem, "%s", problem);
	json_decref(record);
	return result;
}

static json_t *describe_hosts(const char *role, const struct address *addresses, uint64_t before,
			      uint64_t after)
{
	json_t *hosts = json_array();
	char address[ADDRESS_TEXT_BYTES];

	for (int i = 0; i < MAX_HOSTS; i++) {
		const char *state = !(before & HOST_BIT(i)) ? "joining"
				    : after & HOST_BIT(i)   ? "member"
							    : "leaving";

		if ((before | after) & HOST_BIT(i))
			json_array_append_new(hosts,
					      json_pack("{so ss ss}", "name",
							json_sprintf("%s%d", role, i), "address",
							udp_address_text(address, addresses[i]),
							"state", state));
	}
	return hosts;
}

json_t *registry_describe(const struct config *config)
{
	static const char *const steps[] = {"stable", "moving", "cleaning"};
	const struct view *view = &config->view;

	return json_pack(
		"{sI ss si si so so}", "view", (json_int_t)view->serial, "step", steps[view->step],
		"shards_moved", view_count_moving(config, view->moved), "shards_to_move",
		view_count_moving(config, SHARDS), "servers",
		describe_hosts("mds", view->hosts, view->from, view->to), "data_nodes",
		describe_hosts("data", view->data_nodes, view->data | view->leaving, view->data));
}

int registry_write(struct etcd *etcd, const struct secret *secret, const struct config *config,
		   bool is_done, const char *problem, int64_t revision, struct error *error)
{
	uint8_t bytes[SIGNED_BYTES];
	char hex[2 * SIGNED_BYTES + 1];
	struct bytes encoded = view_encode(&config->view, bytes + TAG_BYTES);
	json_t *record = registry_describe(config);

	sign(bytes, secret, encoded);
	sodium_bin2hex(hex, sizeof(hex), bytes, TAG_BYTES + encoded.size);
	json_object_update_new(record, json_pack("{si sb ss ss}", "version", RECORD_VERSION, "done",
						 is_done, "problem", problem, "signed", hex));

	int result = etcd_put(etcd, KEY, record, revision, 0, error);

	json_decref(record);
	return result;
}
