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

bool changelog_is_revealed_before(const struct worker *worker, uint64_t event);

/*
 * A transaction may come to change the name. Returns the sequence of a change that makes the owner
 * count the directory dirty, or 0 if the name cannot be prepared now. From changelog_hold_answers()
 * to its opposite, no round on the directory completes; so it stays dirty.
 */
uint64_t changelog_prepare(struct worker *worker, const struct key *name);
void changelog_hold_answers(struct worker *worker, uint64_t directory);
void changelog_resume_answers(struct worker *worker, uint64_t directory);

void changelog_set_mark_mode(struct worker *worker, enum mark_mode mode);
enum mark_mode changelog_mark_mode(const struct worker *worker);

void changelog_on_tracking(struct worker *worker, uint16_t owner, const struct tracking *tracking);
void changelog_on_mark(struct worker *worker, const struct mark *mark, enum dirty_result result);
void changelog_on_pull(struct worker *worker, uint16_t owner, const struct pull *pull);
void changelog_on_end(struct worker *worker, const struct end *end);
/* The owner has applied more of its stream, or has been met. */
void changelog_on_applied(struct worker *worker, uint16_t owner);
void changelog_on_owner_restart(struct worker *worker, uint16_t owner);
