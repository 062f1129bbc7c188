/* One socket to a data node: sends transfers in order, and matches the replies to them. */
#pragma once

#include "client/access/link.h"

struct stream {
	int fd;
	struct data_seal requests, replies;
	struct transfers transfers;	    /* all that are unanswered */
	struct transfer *unsent, *unsealed; /* the first of each, or NULL */
	size_t sent_bytes;		    /* of the first unsent one */
	uint64_t serial;
	bool is_blocked; /* until epoll reports the socket again */

	uint8_t header[DATA_HEADER_BYTES];
	size_t received_bytes; /* of the reply, with its header */
	struct data_header reply;
	struct transfer *answered;
};

/* Starts to connect, and adds the socket to the epoll set, edge-triggered. */
int stream_open(struct stream *stream, struct address address, int epoll_fd, void *epoll_data);
/* Moves the unanswered transfers to the end of the list. */
void stream_close(struct stream *stream, struct transfers *unanswered);

void stream_add(struct stream *stream, struct transfer *transfer);

/* After an error from either of these, close it. */
int stream_send(struct stream *stream);
/* 1 with a transfer that has been answered; 0 if there is nothing more to read. */
int stream_receive(struct stream *stream, struct transfer **transfer);
