/* The echo loop: two system calls for each batch. */
#include "common/io/echo.h"

#include <errno.h>
#include <netinet/in.h>

void echo_serve(int fd)
{
	struct mmsghdr in[ECHO_BATCH], out[ECHO_BATCH];
	struct sockaddr_in senders[ECHO_BATCH];
	struct iovec vectors[ECHO_BATCH];
	struct echo echoes[ECHO_BATCH] = {0};

	for (int i = 0; i < ECHO_BATCH; i++) {
		vectors[i] = (struct iovec){&echoes[i], sizeof(echoes[i])};
		in[i].msg_hdr = (struct msghdr){.msg_name = &senders[i],
						.msg_namelen = sizeof(senders[i]),
						.msg_iov = &vectors[i],
						.msg_iovlen = 1};
	}
	for (;;) {
		int count = recvmmsg(fd, in, ECHO_BATCH, MSG_WAITFORONE, NULL), replies = 0;

		if (count < 0 && errno != EINTR && errno != ENOMEM)
			return;
		for (int i = 0; i < count; i++) {
			if (!in[i].msg_hdr.msg_namelen) /* nobody sent it: this is the shutdown */
				return;
			if (in[i].msg_len != sizeof(echoes[i]) || echoes[i].kind != ECHO_REQUEST ||
			    in[i].msg_hdr.msg_flags & MSG_TRUNC)
				continue;
			echoes[i].kind = ECHO_REPLY;
			out[replies++] = in[i];
		}
		sendmmsg(fd, out, replies, MSG_DONTWAIT | MSG_NOSIGNAL);
	}
}
