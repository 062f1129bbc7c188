/* libcurl signs each request. Its handles are pooled, so that connections are used again. */
#include "snapshot/objects/s3_client.h"

#include <curl/curl.h>
#include <errno.h>
#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TRIES 6
#define FIRST_PAUSE_US (100 * US_PER_MS)
#define CONNECT_TIMEOUT_S 10L
#define STALL_TIMEOUT_S 60L
#define ERROR_MAX_BYTES (64 * KIB)
#define IDLE_HANDLES 16

struct s3_client {
	char base[STORE_LOCATION_BYTES], signing[128];
	char *access_key, *secret_key, *token_header;
	pthread_mutex_t lock;
	unsigned int idle_count;
	CURL *idle[IDLE_HANDLES];
};

static const char *variable(const char *name)
{
	const char *value = getenv(name);

	return value && *value ? value : NULL;
}

int s3_client_new(struct s3_client **made, const char *bucket, struct error *error)
{
	const char *region =
		variable("AWS_REGION") ?: variable("AWS_DEFAULT_REGION") ?: "us-east-1";
	const char *endpoint = variable("AWS_ENDPOINT_URL_S3") ?: variable("AWS_ENDPOINT_URL");
	const char *access_key = variable("AWS_ACCESS_KEY_ID");
	const char *secret_key = variable("AWS_SECRET_ACCESS_KEY");
	const char *token = variable("AWS_SESSION_TOKEN");

	if (!access_key || !secret_key)
		return error_set(error, EINVAL,
				 "s3://%s needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
				 bucket);
	if (token && strpbrk(token, "\r\n"))
		return error_set(error, EINVAL, "AWS_SESSION_TOKEN has a line break");
	curl_global_init(CURL_GLOBAL_DEFAULT);

	struct s3_client *client = *made = must_alloc(sizeof(*client));

	if (endpoint)
		snprintf(client->base, sizeof(client->base), "%.*s/%s",
			 (int)strlen(endpoint) - (endpoint[strlen(endpoint) - 1] == '/'), endpoint,
			 bucket);
	else
		snprintf(client->base, sizeof(client->base), "https://%s.s3.%s.amazonaws.com",
			 bucket, region);
	snprintf(client->signing, sizeof(client->signing), "aws:amz:%s:s3", region);
	client->access_key = must_copy(access_key);
	client->secret_key = must_copy(secret_key);
	if (token && asprintf(&client->token_header, "x-amz-security-token: %s", token) < 0)
		client->token_header = NULL;
	pthread_mutex_init(&client->lock, NULL);
	return 0;
}

void s3_client_free(struct s3_client *client)
{
	while (client->idle_count)
		curl_easy_cleanup(client->idle[--client->idle_count]);
	sodium_memzero(client->secret_key, strlen(client->secret_key));
	free(client->access_key);
	free(client->secret_key);
	free(client->token_header);
	free(client);
}

static CURL *take_handle(struct s3_client *client)
{
	pthread_mutex_lock(&client->lock);

	CURL *curl = client->idle_count ? client->idle[--client->idle_count] : NULL;

	pthread_mutex_unlock(&client->lock);
	return curl ?: curl_easy_init();
}

static void give_handle(struct s3_client *client, CURL *curl)
{
	curl_easy_reset(curl);
	pthread_mutex_lock(&client->lock);
	if (client->idle_count < IDLE_HANDLES)
		client->idle[client->idle_count++] = curl;
	else
		curl_easy_cleanup(curl);
	pthread_mutex_unlock(&client->lock);
}

static size_t take_answer(char *data, size_t one, size_t size, void *context)
{
	struct s3_request *request = context;
	struct buffer *answer = &request->answer;

	(void)one;
	if (answer->size + size > max_u64(request->max_bytes, ERROR_MAX_BYTES))
		return 0;
	answer->data = must_realloc(answer->data, answer->size + size + 1);
	memcpy(answer->data + answer->size, data, size);
	answer->size += size;
	answer->data[answer->size] = '\0';
	return size;
}

/* With the hash of the body, the server refuses one that was damaged on the way. */
static struct curl_slist *headers_of(const struct s3_client *client,
				     const struct s3_request *request)
{
	uint8_t hash[crypto_hash_sha256_BYTES];
	char line[128] = "x-amz-content-sha256: ";

	crypto_hash_sha256(hash, request->body.data ?: "", request->body.size);
	sodium_bin2hex(line + strlen(line), 2 * sizeof(hash) + 1, hash, sizeof(hash));

	struct curl_slist *headers = curl_slist_append(NULL, line);

	if (request->body.data)
		headers = curl_slist_append(headers, "content-type: application/octet-stream");
	if (request->header)
		headers = curl_slist_append(headers, request->header);
	return client->token_header ? curl_slist_append(headers, client->token_header) : headers;
}

static void prepare(CURL *curl, const struct s3_client *client, struct s3_request *request)
{
	char url[2 * STORE_LOCATION_BYTES + 4 * XML_TEXT_BYTES];

	snprintf(url, sizeof(url), "%s/%s%s%s", client->base, request->key,
		 request->query ? "?" : "", request->query ?: "");
	curl_easy_setopt(curl, CURLOPT_URL, url);
	curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
	curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, CONNECT_TIMEOUT_S);
	curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, 1L);
	curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, STALL_TIMEOUT_S);
	curl_easy_setopt(curl, CURLOPT_AWS_SIGV4, client->signing);
	curl_easy_setopt(curl, CURLOPT_USERNAME, client->access_key);
	curl_easy_setopt(curl, CURLOPT_PASSWORD, client->secret_key);
	curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, request->method);
	curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, take_answer);
	curl_easy_setopt(curl, CURLOPT_WRITEDATA, request);
	if (variable("AWS_CA_BUNDLE"))
		curl_easy_setopt(curl, CURLOPT_CAINFO, variable("AWS_CA_BUNDLE"));
	if (request->body.data) {
		curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)request->body.size);
		curl_easy_setopt(curl, CURLOPT_POSTFIELDS, request->body.data);
	}
}

/* -EAGAIN is worth another try. The end of a large upload can fail under the status 200. */
static int judge(const struct s3_request *request, long status, struct error *error)
{
	char code[XML_TEXT_BYTES] = "", message[XML_TEXT_BYTES];

	if (status / 100 != 2 || !strcmp(request->method, "POST"))
		xml_find(code, request->answer, "Code");
	if (status / 100 == 2 && !*code)
		return 0;
	if (status == 412)
		return error_set(error, EEXIST, "%s", strerror(EEXIST));
	if (status == 404 && !strcmp(code, "NoSuchKey"))
		return error_set(error, ENOENT, "%s", strerror(ENOENT));
	error_format(error, "HTTP status %ld %.64s %.200s", status, code,
		     xml_find(message, request->answer, "Message"));
	if (status >= 500 || status / 100 == 2 || status == 408 || status == 409 || status == 429 ||
	    !strcmp(code, "RequestTimeout"))
		return -EAGAIN;
	return status == 403 ? -EACCES : -EIO;
}

static int try_once(CURL *curl, struct s3_request *request, struct error *error)
{
	struct curl_header *etag;
	long status = 0;

	request->answer.size = request->answer.data[0] = 0;

	CURLcode code = curl_easy_perform(curl);

	if (code == CURLE_WRITE_ERROR)
		return error_set(error, EFBIG, "%s", strerror(EFBIG));
	if (code) {
		error_format(error, "%s", curl_easy_strerror(code));
		return code == CURLE_PEER_FAILED_VERIFICATION || code == CURLE_URL_MALFORMAT ||
				       code == CURLE_UNSUPPORTED_PROTOCOL
			       ? -EIO
			       : -EAGAIN;
	}
	if (!curl_easy_header(curl, "etag", 0, CURLH_HEADER, -1, &etag))
		snprintf(request->etag, sizeof(request->etag), "%s", etag->value);
	curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
	return judge(request, status, error);
}

int s3_run(struct s3_client *client, struct s3_request *request, struct error *error)
{
	struct curl_slist *headers = headers_of(client, request);
	CURL *curl = take_handle(client);
	int result = -EAGAIN;

	request->answer = (struct buffer){must_alloc(1), 0};
	prepare(curl, client, request);
	curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
	for (int tries = 0; tries < TRIES && result == -EAGAIN; tries++) {
		uint32_t pause_us = FIRST_PAUSE_US << tries >> 1;

		if (tries)
			usleep(pause_us / 2 + randombytes_uniform(pause_us));
		result = try_once(curl, request, error);
	}
	give_handle(client, curl);
	curl_slist_free_all(headers);
	if (result) {
		free(request->answer.data);
		request->answer = (struct buffer){0};
	}
	return result == -EAGAIN ? -EIO : result;
}
