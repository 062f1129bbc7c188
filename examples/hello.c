/*
 * Writes a file into the cluster of $SWITCHFS_CONFIG, and reads it back.
 *
 *     cc hello.c $(pkg-config --cflags --libs switchfs) -o hello && ./hello /greeting
 */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include <switchfs.h>

static int greet(struct switchfs *fs, const char *path)
{
	static const char greeting[] = "Hello from libswitchfs\n";
	struct switchfs_file *file;
	char text[sizeof(greeting)];
	int result = switchfs_open(fs, path, O_RDWR | O_CREAT | O_EXCL, 0644, &file);

	if (result)
		return result;

	int64_t size = switchfs_pwrite(file, greeting, strlen(greeting), 0);

	if (size >= 0)
		size = switchfs_pread(file, text, sizeof(text), 0);
	if (size >= 0)
		fwrite(text, 1, size, stdout);

	/* A write that fails on its data node is reported here. */
	result = switchfs_close(file);
	return size < 0 ? (int)size : result;
}

int main(int argc, char **argv)
{
	struct switchfs *fs;
	char message[512];

	if (argc != 2) {
		fputs("Usage: hello NEW-PATH\n", stderr);
		return 2;
	}
	if (switchfs_connect(&fs, NULL, message, sizeof(message))) {
		fprintf(stderr, "%s\n", message);
		return 1;
	}

	int result = greet(fs, argv[1]);

	if (result)
		fprintf(stderr, "%s: %s\n", argv[1], strerror(-result));
	switchfs_disconnect(fs);
	return result ? 1 : 0;
}
