/* The words for the schemes, and the reasons for which a worker refuses a policy. */
#include "cli/shared/policy.h"

#include <ctype.h>
#include <stdlib.h>

#include "bench/paths.h"
#include "client/control.h"

static const char *const shapes[] = {
	[SCHEME_RING] = ":ring", [SCHEME_TREE] = ":tree", [SCHEME_CLIENT] = ":client"};

/* Both move on past what they have taken. */
static bool take_word(const char **text, const char *word)
{
	bool matches = !strncasecmp(*text, word, strlen(word));

	*text += matches ? strlen(word) : 0;
	return matches;
}

static bool take_count(const char **text, uint8_t *count)
{
	char *end;

	if (!isdigit((unsigned char)**text))
		return false;
	*count = min_u64(strtoul(*text, &end, 10), UINT8_MAX);
	*text = end;
	return true;
}

int policy_parse(struct policy *policy, const char *text, struct error *error)
{
	const char *rest = text;

	*policy = (struct policy){0};
	if (take_word(&rest, "replicate:") && take_count(&rest, &policy->pieces)) {
		policy->scheme = SCHEME_RING;
		for (int scheme = SCHEME_RING; scheme <= SCHEME_CLIENT; scheme++)
			policy->scheme = strcasecmp(rest, shapes[scheme]) ? policy->scheme : scheme;
		take_word(&rest, shapes[policy->scheme]);
	} else if (rest == text && take_word(&rest, "ec:") && take_count(&rest, &policy->pieces) &&
		   take_word(&rest, "+") && take_count(&rest, &policy->parities)) {
		policy->scheme = SCHEME_CODED;
	} else if (!strcasecmp(text, "default")) {
		return 0;
	}
	if (!policy->scheme || *rest)
		return error_set(error, EINVAL,
				 "%.64s: expected replicate:N, replicate:N:tree, "
				 "replicate:N:client, ec:K+M or default",
				 text);
	if (policy->scheme != SCHEME_CODED && (policy->pieces < 1 || policy->pieces > MAX_COPIES))
		return error_set(error, EINVAL, "%.64s: a file has 1 to %d copies", text,
				 MAX_COPIES);
	if (policy->scheme == SCHEME_CODED &&
	    (policy->pieces < 2 || policy->pieces > MAX_DATA_CELLS || policy->parities < 1 ||
	     policy->parities > MAX_PARITIES))
		return error_set(error, EINVAL,
				 "%.64s: a code has 2 to %d data cells and 1 to %d parities", text,
				 MAX_DATA_CELLS, MAX_PARITIES);
	return 0;
}

const char *policy_text(char text[POLICY_TEXT_BYTES], struct policy policy)
{
	if (policy.scheme == SCHEME_DEFAULT)
		snprintf(text, POLICY_TEXT_BYTES, "default");
	else if (policy.scheme == SCHEME_CODED)
		snprintf(text, POLICY_TEXT_BYTES, "ec:%u+%u", policy.pieces, policy.parities);
	else
		snprintf(text, POLICY_TEXT_BYTES, "replicate:%u%s", policy.pieces,
			 policy.scheme == SCHEME_RING ? "" : shapes[policy.scheme]);
	return text;
}

int policy_assign(struct switchfs *fs, struct remote *inode, struct policy policy,
		  struct error *error)
{
	char text[POLICY_TEXT_BYTES];
	struct job job;

	remote_job(fs, &job, OP_POLICY, inode, NULL);
	job.operation.request.number = policy_pack(policy);
	switch (remote_run(&job, inode)) {
	case 0:
		return 0;
	case -ENODEV:
		return error_set(error, ENODEV, "%s needs %u data nodes, and the cluster has %d",
				 policy_text(text, policy), policy_width(policy),
				 __builtin_popcountll(control_config(fs)->view.data));
	case -EBUSY:
		return error_set(error, EBUSY,
				 "a file that has data or is open keeps its policy; copy it into a "
				 "directory with the new one");
	case -ENOTSUP:
		return error_set(error, ENOTSUP, "only files and directories have a policy");
	default:
		return error_set(error, -job.result, "%s", path_failure(fs, job.result));
	}
}
