/* Reports and repairs. After a failure the facts may be incomplete, so neither is made. */
#include "fsck/pass.h"

#include <stdarg.h>
#include <stdio.h>

#include "common/base/log.h"

#define SENTENCE_BYTES 256

uint8_t id_type(uint64_t id)
{
	if (id >= DIRECTORY_ID_LIMIT)
		return TYPE_FILE;
	return (uint32_t)id ? TYPE_DIRECTORY : 0;
}

uint8_t fitting_type(uint64_t id, uint64_t type)
{
	bool is_special = type == TYPE_SYMLINK || type == TYPE_FIFO || type == TYPE_SOCKET ||
			  type == TYPE_BLOCK_DEVICE || type == TYPE_CHARACTER_DEVICE;

	return id_type(id) == TYPE_FILE && is_special ? type : id_type(id);
}

void pass_report(struct pass *pass, const char *kind, const char *format, ...)
{
	const struct fsck_io *io = pass->workspace.io;
	char text[4 * NAME_MAX_BYTES + 2 * SENTENCE_BYTES];
	va_list arguments;

	if (pass->workspace.failure)
		return;
	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	pass->problems++;
	io->report(io->context, kind, text);
}

void pass_report_name(struct pass *pass, const char *kind, uint64_t directory, struct bytes name,
		      const char *format, ...)
{
	char plain[NAME_MAX_BYTES + 1] = "", escaped[4 * sizeof(plain)], rest[SENTENCE_BYTES];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(rest, sizeof(rest), format, arguments);
	va_end(arguments);
	memcpy(plain, name.data, name.size);
	pass_report(pass, kind, "\"%s\" in directory %" PRIu64 " %s",
		    text_escape(escaped, sizeof(escaped), plain), directory, rest);
}

void mend_put(struct pass *pass, struct key key, struct bytes value)
{
	struct workspace *workspace = &pass->workspace;

	if (pass->mends && !workspace->failure)
		workspace->failure = workspace->io->repair(workspace->io->context, &key, value,
							   workspace->error);
}

void mend_delete(struct pass *pass, struct key key)
{
	mend_put(pass, key, (struct bytes){"", 0});
}

void mend_target(struct pass *pass, struct key key, uint64_t id, uint8_t type)
{
	struct target target = {id, fitting_type(id, type)};
	uint8_t value[sizeof(target)];
	struct codec codec = encoder(value, sizeof(value));

	codec_target(&codec, &target);
	mend_put(pass, key, codec_done(&codec));
}

void mend_inode(struct pass *pass, struct inode *inode)
{
	uint8_t value[RECORD_MAX_BYTES];
	struct codec codec = encoder(value, sizeof(value));

	codec_inode(&codec, inode);
	mend_put(pass, inode_key(inode->attributes.id), codec_done(&codec));
}

/* The entry goes first: left alone by an interrupted repair, it would bring the name back. */
void mend_remove_name(struct pass *pass, uint64_t directory, struct bytes name)
{
	mend_delete(pass, entry_key(directory, name));
	mend_delete(pass, pass_reference_key(pass, directory, name));
}
