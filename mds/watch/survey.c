/* What `switchfs top` asks: the busiest directories, and the way from one of them up to the root.
 */
#include "mds/core/records.h"
#include "mds/ops/handlers.h"
#include "mds/watch/sampler.h"

#define MAX_SEARCHED_RECORDS 4096

struct search {
	uint64_t wanted;
	unsigned int left;
	struct codec data; /* of the reply */
};

static bool match_link(void *context, const struct key *key, struct bytes value)
{
	struct search *search = context;

	if (!key->name_size || key->name[0] != EXTRA_LINK)
		return --search->left > 0;
	codec_raw(&search->data, (void *)value.data, value.size);
	return false;
}

static bool match_entry(void *context, const struct key *key, struct bytes value)
{
	struct search *search = context;
	struct codec codec = decoder(value);
	struct target target;

	codec_target(&codec, &target);
	if (target.id != search->wanted)
		return --search->left > 0;
	codec_raw(&search->data, (void *)key->name, key->name_size);
	return false;
}

static int find_parent(struct worker *worker, uint64_t id, struct search *search,
		       struct reply *reply)
{
	struct key start = extra_key(id, (struct bytes){"", 0});
	struct inode inode;
	int result = inode_get(worker, id, &inode);

	if (result)
		return result;
	reply->parts |= REPLY_NUMBERS;
	reply->number = inode.parent;
	return store_scan(worker->store, &start, id, match_link, search);
}

/* A directory with no link record has its id in the shard of its name's hash, which orders entries.
 */
static int find_name(struct worker *worker, const struct request *request, struct search *search)
{
	struct key start = entry_key(request->number, (struct bytes){"", 0});
	struct codec codec = decoder(request->value);

	codec_u64(&codec, &search->wanted);
	if (!codec_is_complete(&codec))
		return -EINVAL;
	start.hash = (uint64_t)id_shard(search->wanted) << (64 - SHARD_BITS);
	return store_scan(worker->store, &start, start.id, match_entry, search);
}

int op_survey(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct request *request = &call->request;
	struct search search = {.left = MAX_SEARCHED_RECORDS,
				.data = reply_data_encoder(reply, REPLY_DATA_BYTES)};
	int result = 0;

	if (request->flags == SURVEY_USAGE)
		result = survey_usage(worker, request->number, &search.data);
	else if (request->flags == SURVEY_STALE)
		result = survey_stale(worker, &search.data, reply);
	else if (call->caller.key.claims.role == KEY_BOUND || call->context.user.uid != 0)
		result = -EPERM;
	else if (request->flags == SURVEY_HOT)
		sampler_list_hot(worker, &search.data);
	else if (request->flags != SURVEY_PARENT && request->flags != SURVEY_NAME)
		result = -EINVAL;
	else if (owner_of(worker, request->number) != worker->number)
		result = -EREMOTE;
	else if (request->flags == SURVEY_PARENT)
		result = find_parent(worker, request->number, &search, reply);
	else
		result = find_name(worker, request, &search);
	reply->data = codec_done(&search.data);
	return result;
}
