/* Signed HTTP requests to one S3 bucket, with retries. Any thread may make them. */
#pragma once

#include "snapshot/objects/store.h"

struct s3_client;

/* The endpoint, the region and the keys come from the environment, as for AWS's own tools. */
int s3_client_new(struct s3_client **made, const char *bucket, struct error *error);
void s3_client_free(struct s3_client *client);

#define S3_ETAG_BYTES 128

struct s3_request {
	const char *method;
	const char *key;
	const char *query;  /* sorted and encoded, as it is signed as it stands; or NULL */
	const char *header; /* or NULL */
	struct bytes body;
	size_t max_bytes; /* of the answer */

	struct buffer answer; /* after a success, for the caller to free */
	char etag[S3_ETAG_BYTES];
};

/* -ENOENT for a missing key, and -EEXIST for a failed condition. The error gives only the cause. */
int s3_run(struct s3_client *client, struct s3_request *request, struct error *error);

/* Visits the text of each element, as the element ends. False if it is no XML. */
typedef void xml_visit_fn(void *context, const char *element, const char *text);
bool xml_read(struct buffer xml, xml_visit_fn *visit, void *context);

#define XML_TEXT_BYTES 2048
/* The text of the last element of that name, or "". */
const char *xml_find(char text[XML_TEXT_BYTES], struct buffer xml, const char *element);
