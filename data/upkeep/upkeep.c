/* Orders and reports that pass between the two threads, under a lock. */
#include "data/upkeep/upkeep.h"

uint64_t upkeep_order_scrub(struct upkeep *upkeep)
{
	pthread_mutex_lock(&upkeep->lock);

	uint64_t number = upkeep->scrubs_begun + 1;

	upkeep->counted.scrubs_wanted = number;
	pthread_mutex_unlock(&upkeep->lock);
	return number;
}

bool upkeep_begin_scrub(struct upkeep *upkeep, bool is_due)
{
	pthread_mutex_lock(&upkeep->lock);
	is_due |= upkeep->counted.scrubs_wanted > upkeep->counted.scrubs;
	upkeep->scrubs_begun += is_due;
	pthread_mutex_unlock(&upkeep->lock);
	return is_due;
}

void upkeep_note_damage(struct upkeep *upkeep, uint64_t id, uint64_t offset)
{
	size_t i = 0;

	pthread_mutex_lock(&upkeep->lock);
	while (i < upkeep->damage_count &&
	       (upkeep->damages[i].id != id || upkeep->damages[i].offset != offset))
		i++;
	if (i == upkeep->damage_count && i < MAX_DAMAGES)
		upkeep->damages[upkeep->damage_count++] = (struct damage){id, offset};
	pthread_mutex_unlock(&upkeep->lock);
}

bool upkeep_take_damage(struct upkeep *upkeep, struct damage *damage)
{
	pthread_mutex_lock(&upkeep->lock);

	bool has_one = upkeep->damage_count;

	if (has_one)
		*damage = upkeep->damages[--upkeep->damage_count];
	pthread_mutex_unlock(&upkeep->lock);
	return has_one;
}
