/* The format of a view, and the sequence of views that makes up a change. */
#include "common/membership/view.h"

#include <errno.h>
#include <xxhash.h>

static void merge_address(uint32_t *ip, uint32_t *port, struct address *known)
{
	if (*ip)
		*known = (struct address){*ip, *port};
	*ip = known->ip;
	*port = known->port;
}

void view_apply(struct config *config, const struct view *view)
{
	config->view = *view;
	for (int i = 0; i < MAX_HOSTS; i++) {
		struct host_config *host = &config->hosts[i];
		struct data_config *node = &config->data_nodes[i];

		host->present = (view->from | view->to) & HOST_BIT(i);
		node->present = (view->data | view->leaving) & HOST_BIT(i);
		host->joins = node->joins = false;
		if (host->present)
			merge_address(&host->ip, &host->port, &config->view.hosts[i]);
		if (node->present)
			merge_address(&node->ip, &node->port, &config->view.data_nodes[i]);
	}
}

void view_init(struct config *config)
{
	struct view view = {.from = placement_founders(config)};

	if (config->view.serial)
		return;
	view.to = view.from;
	for (int i = 0; i < MAX_HOSTS; i++)
		if (config->data_nodes[i].present && !config->data_nodes[i].joins)
			view.data |= HOST_BIT(i);
	view_apply(config, &view);
}

static int nth_bit(uint64_t mask, uint64_t n)
{
	for (n %= __builtin_popcountll(mask); n > 0; n--)
		mask &= mask - 1;
	return __builtin_ctzll(mask);
}

uint16_t view_informant(const struct config *config, uint64_t turn)
{
	uint64_t hosts = config->view.from;

	for (int i = 0; i < MAX_HOSTS; i++)
		hosts |= config->hosts[i].ip ? HOST_BIT(i) & ~config->view.retired : 0;
	return nth_bit(hosts, turn) * MAX_HOST_WORKERS;
}

static void codec_addresses(struct codec *codec, struct address addresses[MAX_HOSTS], uint64_t mask)
{
	for (; mask; mask &= mask - 1) {
		codec_varint32(codec, &addresses[__builtin_ctzll(mask)].ip);
		codec_u16(codec, &addresses[__builtin_ctzll(mask)].port);
	}
}

/* Each node's heirs must be members or have left after it, or view_data_holder() would not end. */
static bool heirs_are_sound(const struct view *view, uint64_t departed)
{
	for (uint64_t known = view->data, before = 0; known != before;) {
		before = known;
		for (int i = 0; i < MAX_HOSTS; i++)
			if ((departed & HOST_BIT(i)) && view->heirs[i] &&
			    !(view->heirs[i] & ~known))
				known |= HOST_BIT(i);
		departed &= ~(known & ~view->data);
	}
	return !departed;
}

void codec_view(struct codec *codec, struct view *view)
{
	uint64_t departed = 0;

	if (!codec->encoding)
		*view = (struct view){0};
	for (int i = 0; i < MAX_HOSTS; i++)
		departed |= view->heirs[i] ? HOST_BIT(i) : 0;

	codec_varint(codec, &view->serial);
	codec_u8(codec, &view->step);
	codec_u16(codec, &view->moved);
	codec_u16(codec, &view->paused);
	codec_u16(codec, &view->stride);
	codec_varint(codec, &view->from);
	codec_varint(codec, &view->to);
	codec_varint(codec, &view->retired);
	codec_varint(codec, &view->data);
	codec_varint(codec, &view->leaving);
	codec_varint(codec, &departed);
	for (uint64_t left = departed; left; left &= left - 1)
		codec_varint(codec, &view->heirs[__builtin_ctzll(left)]);
	codec_addresses(codec, view->hosts, view->from | view->to);
	codec_addresses(codec, view->data_nodes, view->data | view->leaving);

	codec_require(codec, view->serial && !(view->serial >> VIEW_SERIAL_BITS) && view->from &&
				     view->to && view->step <= VIEW_CLEANING &&
				     view->moved <= view->paused && view->paused <= SHARDS &&
				     !(view->leaving & ~departed) &&
				     heirs_are_sound(view, departed));
	codec_require(codec, view->step == VIEW_STABLE ? view->from == view->to && !view->leaving
						       : view->stride > 0);
}

struct bytes view_encode(const struct view *view, uint8_t buffer[VIEW_MAX_BYTES])
{
	struct codec codec = encoder(buffer, VIEW_MAX_BYTES);
	struct view copy = *view;

	codec_view(&codec, &copy);
	return codec_done(&codec);
}

bool view_decode(struct view *view, struct bytes bytes)
{
	struct codec codec = decoder(bytes);

	codec_view(&codec, view);
	return codec_is_complete(&codec);
}

bool view_equal(const struct view *a, const struct view *b)
{
	return a->serial == b->serial && a->step == b->step && a->moved == b->moved &&
	       a->paused == b->paused && a->from == b->from && a->to == b->to &&
	       a->data == b->data && a->leaving == b->leaving;
}

uint32_t view_digest(const struct config *config)
{
	const uint64_t facts[] = {htole64(config->view.from), htole64(config->view.data),
				  htole64(config->mds.workers), htole64(config->cluster.placement)};

	return (uint32_t)XXH3_64bits(facts, sizeof(facts));
}

static bool shard_moves(const struct config *config, const struct view *view, uint16_t shard)
{
	return view->leaving || placement_choose(config, view->from, shard) !=
					placement_choose(config, view->to, shard);
}

unsigned int view_count_moving(const struct config *config, uint16_t end)
{
	unsigned int count = 0;

	for (uint16_t shard = 0; shard < end; shard++)
		count += shard_moves(config, &config->view, shard);
	return count;
}

/* Counts the paused shards as moved, and pauses the next. */
static void advance(const struct config *config, struct view *view)
{
	unsigned int count = 0;

	view->moved = view->paused;
	while (view->paused < SHARDS && count < view->stride)
		count += shard_moves(config, view, view->paused++);
}

struct view view_next(const struct config *config)
{
	struct view view = config->view;

	view.serial++;
	if (view.step == VIEW_MOVING) {
		advance(config, &view);
		view.step = view.moved == SHARDS ? VIEW_CLEANING : VIEW_MOVING;
		return view;
	}
	view.step = VIEW_STABLE;
	view.retired |= view.from & ~view.to;
	view.from = view.to;
	view.leaving = view.moved = view.paused = view.stride = 0;
	return view;
}

static int check_change(const struct view *view, const struct view_change *change,
			struct error *error)
{
	const char *role = change->of_data ? "data" : "mds";
	uint64_t bit = HOST_BIT(change->number), members = change->of_data ? view->data : view->to;
	bool has_left = change->of_data ? view->heirs[change->number] : view->retired & bit;

	if (change->adds && (members & bit))
		return error_set(error, EEXIST, "%s%u is in the cluster already", role,
				 change->number);
	if (change->adds && has_left)
		return error_set(
			error, EEXIST,
			"%s%u has left the cluster, and a number is used only once; give the "
			"host a new one",
			role, change->number);
	if (!change->adds && !(members & bit))
		return error_set(error, ENOENT, "%s%u is not in the cluster", role, change->number);
	if (!change->adds && members == bit)
		return error_set(error, EBUSY, "%s%u is the last of its kind, and cannot leave",
				 role, change->number);
	if ((view->serial + SHARDS + 2) >> VIEW_SERIAL_BITS)
		return error_set(error, EOVERFLOW, "the cluster has used up its %u views",
				 1U << VIEW_SERIAL_BITS);
	return 0;
}

int view_begin(struct view *first, const struct config *config, const struct view_change *change,
	       struct error *error)
{
	int result = check_change(&config->view, change, error);
	uint64_t bit = HOST_BIT(change->number);

	if (result)
		return result;
	*first = config->view;
	first->serial++;
	*(change->of_data ? &first->data : &first->to) ^= bit;
	if (change->adds)
		(change->of_data ? first->data_nodes : first->hosts)[change->number] =
			change->address;
	if (change->of_data && change->adds)
		return 0;

	if (change->of_data) {
		first->leaving = bit;
		first->heirs[change->number] = first->data;
	}
	first->step = VIEW_MOVING;
	first->stride = change->stride ?: 1;
	advance(config, first);
	return 0;
}

uint8_t view_heir(const struct view *view, uint8_t node, uint16_t shard)
{
	/* The shard also picks a file's first node, so it is mixed before it picks again. */
	return nth_bit(view->heirs[node],
		       (uint32_t)(shard + SHARDS * node + 1) * 0x9e3779b1U >> 16);
}

uint8_t view_data_holder(const struct view *view, uint8_t node, uint16_t shard)
{
	while (view->heirs[node] && (!(view->leaving & HOST_BIT(node)) || shard < view->moved))
		node = view_heir(view, node, shard);
	return node;
}

uint64_t view_holders(const struct view *view, const struct layout *layout, uint64_t id,
		      uint16_t slots)
{
	uint64_t holders = 0;

	if (layout_is_redundant(layout))
		return layout_nodes_of(layout, slots);
	FOR_EACH_BIT(slot, slots)
		holders |= HOST_BIT(view_data_holder(view, layout->nodes[slot], id_shard(id)));
	return holders;
}

uint16_t view_slots_held(const struct view *view, const struct layout *layout, uint64_t id,
			 uint64_t nodes)
{
	uint16_t slots = 0;

	FOR_EACH_BIT(slot, layout_all(layout))
		if (view_holders(view, layout, id, SLOT_BIT(slot)) & nodes)
			slots |= SLOT_BIT(slot);
	return slots;
}
