/* Posts JSON with libcurl. etcd's gateway has bytes in base64, and 64-bit numbers as strings. */
#include "cluster/etcd.h"

#include <curl/curl.h>
#include <errno.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#define TIMEOUT_MS 1000L
#define ANSWER_MAX_BYTES (64 * KIB)
#define MAX_ENDPOINTS 16
#define BASE64 sodium_base64_VARIANT_ORIGINAL

struct etcd {
	struct etcd_config config;
	CURL *curl;
	const char *endpoints[MAX_ENDPOINTS];
	unsigned int count, current;
	size_t answer_size;
	char answer[ANSWER_MAX_BYTES];
	char cause[CURL_ERROR_SIZE];
};

static size_t take_answer(char *data, size_t one, size_t size, void *context)
{
	struct etcd *etcd = context;

	(void)one;
	if (size > sizeof(etcd->answer) - etcd->answer_size)
		return 0;
	memcpy(etcd->answer + etcd->answer_size, data, size);
	etcd->answer_size += size;
	return size;
}

static void set_file(struct etcd *etcd, CURLoption option, const char *path)
{
	if (*path)
		curl_easy_setopt(etcd->curl, option, path);
}

struct etcd *etcd_new(const struct etcd_config *config)
{
	struct etcd *etcd = must_alloc(sizeof(*etcd));
	char *rest;

	etcd->config = *config;
	for (char *word = strtok_r(etcd->config.endpoints, " ", &rest);
	     word && etcd->count < MAX_ENDPOINTS; word = strtok_r(NULL, " ", &rest))
		etcd->endpoints[etcd->count++] = word;
	etcd->curl = curl_easy_init();
	curl_easy_setopt(etcd->curl, CURLOPT_PROTOCOLS_STR, "http,https");
	curl_easy_setopt(etcd->curl, CURLOPT_PROXY, "");
	curl_easy_setopt(etcd->curl, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(etcd->curl, CURLOPT_TIMEOUT_MS, TIMEOUT_MS);
	curl_easy_setopt(etcd->curl, CURLOPT_ERRORBUFFER, etcd->cause);
	curl_easy_setopt(etcd->curl, CURLOPT_WRITEFUNCTION, take_answer);
	curl_easy_setopt(etcd->curl, CURLOPT_WRITEDATA, etcd);
	set_file(etcd, CURLOPT_CAINFO, config->ca_file);
	set_file(etcd, CURLOPT_SSLCERT, config->cert_file);
	set_file(etcd, CURLOPT_SSLKEY, config->key_file);
	return etcd;
}

void etcd_free(struct etcd *etcd)
{
	if (etcd)
		curl_easy_cleanup(etcd->curl);
	free(etcd);
}

static json_t *post_once(struct etcd *etcd, const char *path, struct error *error)
{
	const char *endpoint = etcd->endpoints[etcd->current];
	int length = (int)strlen(endpoint) - (endpoint[strlen(endpoint) - 1] == '/');
	char url[sizeof(etcd->config.endpoints) + 32];
	long status = 0;

	snprintf(url, sizeof(url), "%.*s/v3/%s", length, endpoint, path);
	curl_easy_setopt(etcd->curl, CURLOPT_URL, url);
	etcd->answer_size = 0;
	etcd->cause[0] = '\0';

	CURLcode code = curl_easy_perform(etcd->curl);

	if (code) {
		error_format(error, "etcd at %s: %s", endpoint,
			     *etcd->cause ? etcd->cause : curl_easy_strerror(code));
		return NULL;
	}

	json_t *answer = json_loadb(etcd->answer, etcd->answer_size, JSON_DISABLE_EOF_CHECK, NULL);
	const char *message = json_string_value(json_object_get(answer, "message"));

	curl_easy_getinfo(etcd->curl, CURLINFO_RESPONSE_CODE, &status);
	/* The answer to a renewal is the first of a stream, and so is wrapped. */
	if (status == 200 && json_object_get(json_object_get(answer, "result") ?: answer, "header"))
		return answer;
	error_format(error, "etcd at %s: HTTP status %ld: %.200s", endpoint, status,
		     message ?: "this is no answer of etcd's v3 API");
	json_decref(answer);
	return NULL;
}

/* It takes the request over. NULL on failure. */
static json_t *post(struct etcd *etcd, const char *path, json_t *request, struct error *error)
{
	char *body = json_dumps(request, JSON_COMPACT);
	json_t *answer = NULL;

	json_decref(request);
	error_format(error, etcd->count ? "etcd: out of memory"
					: "the config has no etcd.endpoints, which a cluster needs "
					  "in order to change");
	curl_easy_setopt(etcd->curl, CURLOPT_POSTFIELDS, body);
	for (unsigned int tries = 0; body && tries < etcd->count && !answer; tries++) {
		answer = post_once(etcd, path, error);
		etcd->current = (etcd->current + !answer) % etcd->count;
	}
	free(body);
	return answer;
}

static json_t *base64_of(const char *text)
{
	size_t size = sodium_base64_ENCODED_LEN(strlen(text), BASE64);
	char *encoded = must_alloc(size);
	json_t *string = json_string(
		sodium_bin2base64(encoded, size, (const uint8_t *)text, strlen(text), BASE64));

	free(encoded);
	return string;
}

static json_t *key_of(const struct etcd *etcd, const char *key)
{
	char whole[sizeof(etcd->config.prefix) + 256];

	snprintf(whole, sizeof(whole), "%s/%s", etcd->config.prefix, key);
	return base64_of(whole);
}

static json_t *number_of(int64_t number)
{
	return json_sprintf("%" PRId64, number);
}

static int64_t number_in(const json_t *object, const char *name)
{
	return strtoll(json_string_value(json_object_get(object, name)) ?: "0", NULL, 10);
}

static json_t *value_in(struct etcd *etcd, const json_t *pair)
{
	const char *encoded = json_string_value(json_object_get(pair, "value")) ?: "";
	size_t size;

	if (sodium_base642bin((uint8_t *)etcd->answer, sizeof(etcd->answer), encoded,
			      strlen(encoded), NULL, &size, NULL, BASE64))
		return NULL;
	return json_loadb(etcd->answer, size, 0, NULL);
}

int etcd_list(struct etcd *etcd, const char *start, size_t most, json_t **values,
	      struct error *error)
{
	char end[128];
	json_t *pair;
	size_t index;

	snprintf(end, sizeof(end), "%s\xff", start);

	json_t *answer = post(etcd, "kv/range",
			      json_pack("{so so so}", "key", key_of(etcd, start), "range_end",
					key_of(etcd, end), "limit", number_of(most)),
			      error);
	int result = answer ? 0 : -EHOSTDOWN;

	*values = json_array();
	json_array_foreach(json_object_get(answer, "kvs"), index, pair)
		json_array_append_new(*values, value_in(etcd, pair));
	json_decref(answer);
	return result;
}

int etcd_get(struct etcd *etcd, const char *key, json_t **value, int64_t *revision,
	     struct error *error)
{
	json_t *answer = post(etcd, "kv/range", json_pack("{so}", "key", key_of(etcd, key)), error);
	const json_t *found = json_array_get(json_object_get(answer, "kvs"), 0);
	int result = answer ? 0 : -EHOSTDOWN;

	*value = found ? value_in(etcd, found) : NULL;
	*revision = number_in(found, "mod_revision");
	if (found && !*value)
		result = error_set(error, EBADMSG, "etcd: the value of %s/%s is not JSON",
				   etcd->config.prefix, key);
	json_decref(answer);
	return result;
}

int etcd_put(struct etcd *etcd, const char *key, const json_t *value, int64_t revision,
	     int64_t lease, struct error *error)
{
	char *text = json_dumps(value, JSON_COMPACT);
	json_t *request =
		json_pack("{s[{so ss ss so}] s[{s{so so so}}]}", "compare", "key",
			  key_of(etcd, key), "target", "MOD", "result", "EQUAL", "mod_revision",
			  number_of(revision), "success", "request_put", "key", key_of(etcd, key),
			  "value", text ? base64_of(text) : NULL, "lease", number_of(lease));
	json_t *answer = post(etcd, "kv/txn", request, error);
	int result = answer ? 0 : -EHOSTDOWN;

	if (answer && !json_is_true(json_object_get(answer, "succeeded")))
		result = error_set(error, EAGAIN, "etcd: another has just changed %s/%s",
				   etcd->config.prefix, key);
	json_decref(answer);
	free(text);
	return result;
}

int etcd_delete(struct etcd *etcd, const char *key, struct error *error)
{
	json_t *answer =
		post(etcd, "kv/deleterange", json_pack("{so}", "key", key_of(etcd, key)), error);
	int result = answer ? 0 : -EHOSTDOWN;

	json_decref(answer);
	return result;
}

int etcd_grant(struct etcd *etcd, int seconds, int64_t *lease, struct error *error)
{
	json_t *answer = post(etcd, "lease/grant", json_pack("{si}", "TTL", seconds), error);

	*lease = number_in(answer, "ID");
	json_decref(answer);
	return *lease ? 0 : -EHOSTDOWN;
}

int etcd_renew(struct etcd *etcd, int64_t lease, struct error *error)
{
	json_t *answer =
		post(etcd, "lease/keepalive", json_pack("{so}", "ID", number_of(lease)), error);
	int result = answer ? 0 : -EHOSTDOWN;

	if (answer && number_in(json_object_get(answer, "result"), "TTL") <= 0)
		result = error_set(error, ENOENT, "etcd: the lease has ended");
	json_decref(answer);
	return result;
}

int etcd_revoke(struct etcd *etcd, int64_t lease, struct error *error)
{
	json_t *answer =
		post(etcd, "lease/revoke", json_pack("{so}", "ID", number_of(lease)), error);
	int result = answer ? 0 : -EHOSTDOWN;

	json_decref(answer);
	return result;
}
