/*
 * A directory's change-log on a worker that updates it: whether the directory is marked in the
 * dirty set, which updates are hidden until it is, and whether a round holds new ones.
 */
#pragma once

#include "mds/core/outbox.h"

extern const struct module changelog_module;

/* These return 0 when the call can go on, or CALL_WAITS. */

/* Until no update to the call's name is hidden. */
int changelog_await_name(struct worker *worker, struct call *call);
/* Until no update is hidden that came before the call first asked. */
int changelog_await_all(struct worker *worker, struct call *call);
/* Until the call's directory takes another update. */
int changelog_admit(struct worker *worker, struct call *call);

/* Logs the update to the call's name. */
void changelog_append(struct worker *worker, const struct call *call, enum change_kind kind,
		      struct target target);

/* Sends the reply of a call that has just run, once its update (if any) is marked or applied. */
void changelog_reply(struct worker *worker, struct call *call,
		     const struct answer_to_client *answer);

void changelog_on_mark(struct worker *worker, const struct mark *mark, enum dirty_result result);
void changelog_on_pull(struct worker *worker, uint16_t owner, const struct pull *pull);
void changelog_on_end(struct worker *worker, const struct end *end);
/* The owner has applied more of its stream, or has been met. */
void changelog_on_applied(struct worker *worker, uint16_t owner);
void changelog_on_owner_restart(struct worker *worker, uint16_t owner);
