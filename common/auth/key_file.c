/* Reads and writes secrets and keys. A file is a label, a space, and the fields in hexadecimal. */
#include "common/auth/key_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/wire/codec.h"

#define SECRET_LABEL "switchfs-secret-1"
#define KEY_LABEL "switchfs-key-1"
#define FILE_MAX_BYTES 256
#define FIELDS_MAX_BYTES 64

static void codec_client_key(struct codec *codec, struct client_key *key)
{
	codec_u64(codec, &key->claims.id);
	codec_u8(codec, &key->claims.role);
	codec_varint32(codec, &key->claims.uid);
	codec_varint32(codec, &key->claims.gid);
	codec_raw(codec, key->bytes, KEY_BYTES);
}

static int write_file(const char *path, const char *label, struct bytes fields, struct error *error)
{
	char hex[2 * FIELDS_MAX_BYTES + 1];
	int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600), result = 0;

	if (fd < 0)
		return error_errno(error, errno, "%s", path);

	sodium_bin2hex(hex, sizeof(hex), fields.data, fields.size);
	if (dprintf(fd, "%s %s\n", label, hex) < 0 || fsync(fd) < 0) {
		result = error_errno(error, errno, "%s", path);
		unlink(path);
	}
	sodium_memzero(hex, sizeof(hex));
	close(fd);
	return result;
}

/* Returns the file's size. */
static int read_file(const char *path, char text[FILE_MAX_BYTES], struct error *error)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC), result;
	struct stat status;

	if (fd < 0)
		return error_errno(error, errno, "%s", path);

	if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && (status.st_mode & 077)) {
		result = error_set(error, EPERM,
				   "%s: other users have access to this file; run chmod 600 on it",
				   path);
	} else {
		result = (int)read(fd, text, FILE_MAX_BYTES);
		if (result < 0)
			result = error_errno(error, errno, "%s", path);
	}
	close(fd);
	return result;
}

/* The decoder has failed unless the text is this label and some hexadecimal. */
static struct codec parse_fields(struct bytes text, const char *label,
				 uint8_t fields[FIELDS_MAX_BYTES])
{
	size_t label_size = strlen(label), size = 0;
	bool sound = text.size > label_size && memcmp(text.data, label, label_size) == 0 &&
		     sodium_hex2bin(fields, FIELDS_MAX_BYTES, (const char *)text.data + label_size,
				    text.size - label_size, " \t\r\n", &size, NULL) == 0;
	struct codec codec = decoder((struct bytes){fields, size});

	codec_require(&codec, sound);
	return codec;
}

int secret_create(const char *path, struct error *error)
{
	struct secret secret;

	randombytes_buf(secret.bytes, SECRET_BYTES);
	int result =
		write_file(path, SECRET_LABEL, (struct bytes){secret.bytes, SECRET_BYTES}, error);

	sodium_memzero(&secret, sizeof(secret));
	return result;
}

int secret_load(struct secret *secret, const struct config *config, struct error *error)
{
	const char *path = config->cluster.secret_file;
	uint8_t fields[FIELDS_MAX_BYTES];
	char text[FILE_MAX_BYTES];

	*secret = (struct secret){0};
	if (sodium_init() < 0)
		return error_set(error, EIO, "libsodium failed to start");
	if (!config->cluster.auth)
		return 0;
	if (!path[0])
		return error_set(
			error, EINVAL,
			"cluster.secret_file is not set; make one with `switchfs key secret`");

	int size = read_file(path, text, error);

	if (size < 0)
		return size;

	struct codec codec = parse_fields((struct bytes){text, size}, SECRET_LABEL, fields);

	codec_raw(&codec, secret->bytes, SECRET_BYTES);
	sodium_memzero(text, sizeof(text));
	sodium_memzero(fields, sizeof(fields));
	if (!codec_is_complete(&codec))
		return error_set(error, EINVAL,
				 "%s: not a SwitchFS secret; make one with `switchfs key secret`",
				 path);
	return 0;
}

void key_issue(struct client_key *key, const struct secret *secret, enum key_role role,
	       uint32_t uid, uint32_t gid)
{
	struct claims claims = {.uid = uid, .gid = gid, .role = role};

	randombytes_buf(&claims.id, sizeof(claims.id));
	key_derive(key, secret, &claims);
}

int key_save(const struct client_key *key, const char *path, struct error *error)
{
	uint8_t fields[FIELDS_MAX_BYTES];
	struct codec codec = encoder(fields, sizeof(fields));
	struct client_key copy = *key;

	codec_client_key(&codec, &copy);
	return write_file(path, KEY_LABEL, codec_done(&codec), error);
}

int key_parse(struct client_key *key, const char *path, struct bytes text, struct error *error)
{
	uint8_t fields[FIELDS_MAX_BYTES];
	struct codec codec = parse_fields(text, KEY_LABEL, fields);

	codec_client_key(&codec, key);
	if (!codec_is_complete(&codec))
		return error_set(error, EINVAL,
				 "%s: not a SwitchFS client key; get one from `switchfs key issue`",
				 path);
	return 0;
}

int key_read(struct client_key *key, const char *path, struct error *error)
{
	char text[FILE_MAX_BYTES];
	int size = read_file(path, text, error);

	return size < 0 ? size : key_parse(key, path, (struct bytes){text, size}, error);
}

int key_load(struct client_key *key, const struct config *config, struct error *error)
{
	if (sodium_init() < 0)
		return error_set(error, EIO, "libsodium failed to start");
	if (!config->cluster.auth) {
		key_issue(key, &(struct secret){0}, KEY_TRUSTED, 0, 0);
		return 0;
	}
	if (!config->client.key_file[0])
		return error_set(error, EINVAL,
				 "client.key_file is not set; get a key from `switchfs key issue`");
	return key_read(key, config->client.key_file, error);
}
