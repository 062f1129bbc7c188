/* A store under a prefix in an S3 bucket: conditional puts, paged listings, uploads in parts. */
#include <curl/curl.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "snapshot/objects/s3_client.h"

#define PLAIN "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"
#define PART_BYTES (16 * MIB)
#define MAX_PARTS 10000
#define PAGE_MAX_BYTES (4 * MIB)
#define KEY_BYTES (STORE_LOCATION_BYTES + OBJECT_NAME_BYTES)
#define QUERY_BYTES (3 * (XML_TEXT_BYTES + KEY_BYTES))

struct s3_store {
	struct object_store store;
	struct s3_client *client;
	char prefix[STORE_LOCATION_BYTES]; /* empty, or with a slash at its end */
};

static struct s3_store *of(struct object_store *store)
{
	return container_of(store, struct s3_store, store);
}

/* With no name, it is on the bucket. */
static int run(struct object_store *store, const char *name, struct s3_request *request,
	       struct error *error)
{
	char key[KEY_BYTES] = "";
	struct error cause;

	if (*name)
		snprintf(key, sizeof(key), "%s%s", of(store)->prefix, name);
	request->key = key;

	int result = s3_run(of(store)->client, request, &cause);

	request->key = NULL;
	return result ? error_set(error, -result, "%s/%s: %s", store->location, name, cause.text)
		      : 0;
}

static int run_for_effect(struct object_store *store, const char *name, struct s3_request *request,
			  struct error *error)
{
	int result = run(store, name, request, error);

	free(request->answer.data);
	return result;
}

static int get(struct object_store *store, const char *name, size_t max_bytes,
	       struct buffer *content, struct error *error)
{
	struct s3_request request = {"GET", .max_bytes = max_bytes};
	int result = run(store, name, &request, error);

	*content = request.answer;
	return result;
}

static int download(struct object_store *store, const char *name, uint64_t offset, size_t size,
		    struct buffer *content, struct error *error)
{
	char range[64];
	struct s3_request request = {"GET", .header = range, .max_bytes = size};

	snprintf(range, sizeof(range), "range: bytes=%" PRIu64 "-%" PRIu64, offset,
		 offset + size - 1);

	int result = run(store, name, &request, error);

	*content = request.answer;
	return result;
}

/* What is in the way may be our own, from a try whose answer was lost. */
static int put(struct object_store *store, const char *name, struct bytes content, bool is_new,
	       struct error *error)
{
	struct s3_request request = {"PUT", .header = is_new ? "if-none-match: *" : NULL,
				     .body = content};
	int result = run_for_effect(store, name, &request, error);
	struct buffer found;

	if (result != -EEXIST || get(store, name, content.size, &found, &(struct error){0}))
		return result;
	if (found.size == content.size && !memcmp(found.data, content.data, content.size))
		result = 0;
	free(found.data);
	return result;
}

static int remove_object(struct object_store *store, const char *name, struct error *error)
{
	int result = run_for_effect(store, name, &(struct s3_request){.method = "DELETE"}, error);

	return result == -ENOENT ? 0 : result;
}

static void add_parameter(char query[QUERY_BYTES], const char *name, const char *value)
{
	char *encoded = curl_easy_escape(NULL, value, 0);
	size_t used = strlen(query);

	snprintf(query + used, QUERY_BYTES - used, "%s%s=%s", used ? "&" : "", name, encoded ?: "");
	curl_free(encoded);
}

static int upload_parts(struct object_store *store, const char *name, const char *upload,
			struct bytes content, FILE *parts, struct error *error)
{
	size_t part_bytes = max_u64(PART_BYTES, content.size / MAX_PARTS + 1);
	int result = 0;

	fputs("<CompleteMultipartUpload>", parts);
	for (size_t done = 0, number = 1; done < content.size && !result;
	     done += part_bytes, number++) {
		char query[QUERY_BYTES];
		struct s3_request request = {"PUT", .query = query,
					     .body = {(const uint8_t *)content.data + done,
						      min_u64(content.size - done, part_bytes)}};

		snprintf(query, sizeof(query), "partNumber=%zu", number);
		add_parameter(query, "uploadId", upload);
		result = run_for_effect(store, name, &request, error);
		fprintf(parts, "<Part><PartNumber>%zu</PartNumber><ETag>%s</ETag></Part>", number,
			request.etag);
	}
	fputs("</CompleteMultipartUpload>", parts);
	return result;
}

/* A try whose answer was lost may have ended the upload, and then the next finds none. */
static bool has_arrived(struct object_store *store, const char *name, size_t size)
{
	struct buffer last;
	bool has_last = !download(store, name, size - 1, 1, &last, &(struct error){0});

	free(last.data);
	return has_last;
}

static int upload(struct object_store *store, const char *name, struct bytes content,
		  struct error *error)
{
	struct s3_request start = {"POST", .query = "uploads=", .body = {"", 0}};
	char id[XML_TEXT_BYTES], query[QUERY_BYTES] = "", *text = NULL;
	size_t size = 0;

	if (content.size <= PART_BYTES)
		return put(store, name, content, false, error);

	int result = run(store, name, &start, error);

	if (result)
		return result;
	add_parameter(query, "uploadId", xml_find(id, start.answer, "UploadId"));
	free(start.answer.data);

	FILE *parts = open_memstream(&text, &size);

	if (!parts)
		return error_errno(error, errno, "%s", name);
	result = upload_parts(store, name, id, content, parts, error);
	fclose(parts);
	if (!result) {
		struct s3_request end = {"POST", .query = query, .body = {text, size}};

		result = run_for_effect(store, name, &end, error);
		result = result && has_arrived(store, name, content.size) ? 0 : result;
	}
	if (result)
		run_for_effect(store, name, &(struct s3_request){"DELETE", .query = query},
			       &(struct error){0});
	free(text);
	return result;
}

struct page {
	const char *prefix;
	object_visit_fn *visit;
	void *context;
	int result;
	bool is_listing, is_truncated;
	uint64_t size_bytes;
	char key[XML_TEXT_BYTES], token[XML_TEXT_BYTES];
};

static void take_element(void *context, const char *element, const char *text)
{
	struct page *page = context;
	size_t skipped = strlen(page->prefix);

	if (!strcmp(element, "Key"))
		snprintf(page->key, sizeof(page->key), "%s", text);
	else if (!strcmp(element, "Size"))
		page->size_bytes = strtoull(text, NULL, 10);
	else if (!strcmp(element, "NextContinuationToken"))
		snprintf(page->token, sizeof(page->token), "%s", text);
	else if (!strcmp(element, "IsTruncated"))
		page->is_truncated = !strcmp(text, "true");
	else if (!strcmp(element, "ListBucketResult"))
		page->is_listing = true;
	else if (!strcmp(element, "Contents") && !page->result &&
		 !strncmp(page->key, page->prefix, skipped) && !strstr(page->key + skipped, "..") &&
		 !page->key[skipped + strspn(page->key + skipped, PLAIN "/")])
		page->result = page->visit(page->context, page->key + skipped, page->size_bytes);
}

static int list(struct object_store *store, const char *folder, object_visit_fn *visit,
		void *context, struct error *error)
{
	char prefix[KEY_BYTES], token[XML_TEXT_BYTES] = "";

	snprintf(prefix, sizeof(prefix), "%s%s/", of(store)->prefix, folder);
	for (;;) {
		struct page page = {prefix, visit, .context = context};
		char query[QUERY_BYTES] = "";
		struct s3_request request = {"GET", .query = query, .max_bytes = PAGE_MAX_BYTES};

		if (*token)
			add_parameter(query, "continuation-token", token);
		add_parameter(query, "list-type", "2");
		add_parameter(query, "prefix", prefix);

		int result = run(store, "", &request, error);
		bool is_sound = !result && xml_read(request.answer, take_element, &page);

		free(request.answer.data);
		if (result || page.result)
			return result ?: page.result;
		if (!is_sound || !page.is_listing ||
		    (page.is_truncated && (!*page.token || !strcmp(page.token, token))))
			return error_set(error, EPROTO, "%s: the server's listing makes no sense",
					 store->location);
		if (!page.is_truncated)
			return 0;
		memcpy(token, page.token, sizeof(token));
	}
}

static void close_store(struct object_store *store)
{
	s3_client_free(of(store)->client);
	free(of(store));
}

int s3_store_open(struct object_store **opened, const char *url, struct error *error)
{
	static const struct object_ops ops = {get,	   put,	   remove_object, list,
					      close_store, upload, download};
	const char *path = url + strlen("s3://");
	int bucket_size = (int)strcspn(path, "/"), size = (int)strlen(path);
	char bucket[STORE_LOCATION_BYTES];
	struct s3_client *client;

	if (!bucket_size || path[strspn(path, PLAIN "/")] || strstr(path, "//") ||
	    strstr(path, "/."))
		return error_set(error, EINVAL,
				 "%s: expected s3://BUCKET[/PREFIX], of letters, digits and ._-",
				 url);
	size -= path[size - 1] == '/';
	snprintf(bucket, sizeof(bucket), "%.*s", bucket_size, path);

	int result = s3_client_new(&client, bucket, error);

	if (result)
		return result;

	struct s3_store *s3 = must_alloc(sizeof(*s3));

	s3->client = client;
	s3->store.ops = &ops;
	s3->store.mode = 0700;
	snprintf(s3->store.location, sizeof(s3->store.location), "s3://%.*s", size, path);
	if (size > bucket_size)
		snprintf(s3->prefix, sizeof(s3->prefix), "%.*s/", size - bucket_size - 1,
			 path + bucket_size + 1);
	*opened = &s3->store;
	return 0;
}
