/* A hold is a manifest of the tables that it covers, with an expiry and the run's process. */
#include "snapshot/catalog/hold.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "common/base/log.h"
#include "common/io/thread.h"
#include "snapshot/catalog/shelf.h"

#define RENEWAL_US (HOLD_LIFETIME_S * US_PER_S / 10)
#define CLOCK_MARGIN_NS (HOLD_LIFETIME_S * NS_PER_S / 5)

struct hold {
	const struct run *run;
	struct manifest *manifest;
	pthread_mutex_t lock;
	struct thread thread;
	bool has_lapsed;
};

/* The same for processes that see the same process ids. 0 if that cannot be told. */
static uint64_t this_host(void)
{
	FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");
	char boot[64];
	size_t size = file ? fread(boot, 1, sizeof(boot), file) : 0;
	struct stat status;

	if (file)
		fclose(file);
	if (!size || stat("/proc/self/ns/pid", &status))
		return 0;
	return XXH3_64bits_withSeed(boot, size, status.st_ino);
}

bool hold_is_over(const struct manifest *hold)
{
	return hold->expires_ns < clock_real_ns() ||
	       (hold->pid && hold->host && hold->host == this_host() && kill((pid_t)hold->pid, 0) &&
		errno == ESRCH);
}

static int save(struct hold *hold, int64_t expires_ns, struct error *error)
{
	struct manifest *manifest = hold->manifest;
	int64_t old_ns = manifest->expires_ns;
	char name[OBJECT_NAME_BYTES];

	manifest->expires_ns = expires_ns;

	int result = manifest_save(manifest, &hold->run->stores,
				   shelf_name(name, HOLDS_FOLDER, manifest->id), error);

	hold->has_lapsed |= old_ns && clock_real_ns() > old_ns - CLOCK_MARGIN_NS;
	if (result)
		manifest->expires_ns = old_ns;
	return result;
}

static int renew(struct hold *hold, struct error *error)
{
	int result = save(hold, clock_real_ns() + HOLD_LIFETIME_S * NS_PER_S, error);

	if (!hold->has_lapsed)
		return result;
	return error_set(error, ETIME,
			 "this process was stopped or cut off from its store for over %d minutes, "
			 "so gc may have freed what it needs",
			 (int)((HOLD_LIFETIME_S - CLOCK_MARGIN_NS / NS_PER_S) / 60));
}

int hold_confirm(struct hold *hold, struct error *error)
{
	pthread_mutex_lock(&hold->lock);

	int result = renew(hold, error);

	pthread_mutex_unlock(&hold->lock);
	return result;
}

static void *keep(void *context)
{
	struct hold *hold = context;
	struct error error;

	while (!thread_stops_within(&hold->thread, RENEWAL_US))
		if (hold_confirm(hold, &error))
			log_warning("%s", error.text);
	return NULL;
}

static bool has_table(const struct table_list *list, const struct table_info *table)
{
	for (size_t i = 0; i < list->count; i++)
		if (!memcmp(&list->all[i].id, &table->id, sizeof(table->id)))
			return true;
	return false;
}

int hold_cover(struct hold *hold, const struct manifest *manifest, struct error *error)
{
	struct table_list *tables = &hold->manifest->tables;

	pthread_mutex_lock(&hold->lock);
	for (size_t i = table_list_shared(tables, &manifest->tables); i < manifest->tables.count;
	     i++)
		if (!has_table(tables, &manifest->tables.all[i]))
			table_list_add(tables, &manifest->tables.all[i], 1);

	int result = manifest_depend(hold->manifest, manifest, error) ?: renew(hold, error);

	pthread_mutex_unlock(&hold->lock);
	return result;
}

int hold_begin(struct hold **begun, const struct run *run, bool is_collector, struct error *error)
{
	struct hold *hold = must_alloc(sizeof(*hold));
	struct manifest *manifest = hold->manifest = manifest_new();
	int result = 0;

	hold->run = run;
	pthread_mutex_init(&hold->lock, NULL);
	manifest->id = run->id;
	manifest->home = run->stores.all[0]->id;
	manifest->host = this_host();
	manifest->pid = getpid();
	manifest->is_collector = is_collector;
	for (unsigned int i = 0; i < (is_collector ? run->stores.count : 1) && !result; i++)
		result = manifest_add_store(manifest, run->stores.all[i]->id, error);
	result = result ?: renew(hold, error);
	if (!result && (result = thread_start(&hold->thread, "hold", keep, hold)))
		error_errno(error, -result, "the thread that renews a hold");
	if (!result) {
		*begun = hold;
		return 0;
	}
	manifest_free(manifest);
	free(hold);
	return result;
}

/* If this fails, the hold expires. */
void hold_end(struct hold *hold)
{
	char name[OBJECT_NAME_BYTES];
	struct error ignored;

	if (!hold)
		return;
	thread_stop(&hold->thread);
	if (hold->manifest->is_collector)
		manifest_erase(hold->manifest, &hold->run->stores,
			       shelf_name(name, HOLDS_FOLDER, hold->run->id), &ignored);
	else
		save(hold, 0, &ignored);
	manifest_free(hold->manifest);
	free(hold);
}
