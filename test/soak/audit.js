// Holds the history of a fault run against the calendar, and against what the jobs themselves noted.
import assert from 'node:assert/strict';

const MINUTE = 60_000;
const iso = (time) => new Date(time).toISOString();

function auditJob(job, runs, starts, slots) {
  const firsts = runs.filter((run) => run.attempt === 1);
  // Each first attempt stands for its own slot and the missed ones just before it.
  const covered = firsts.flatMap((run) => {
    const at = slots.indexOf(run.scheduled_for);
    assert(at >= run.missed, `run ${run.id} stands for slots that never were`);
    return slots.slice(at - run.missed, at + 1);
  });
  assert.deepEqual(covered.map(iso), slots.map(iso), `${job.package}: a slot was lost or recorded twice`);

  const startedSlots = starts.map(({ now }) => slots.findLast((slot) => slot <= now));
  for (const slot of slots) {
    const where = `${job.package} at ${iso(slot)}`;
    const attempts = runs.filter((run) => run.scheduled_for === slot && run.status !== 'skipped');
    const seen = startedSlots.filter((started) => started === slot).length;
    assert.deepEqual(
      attempts.map((run) => run.attempt),
      [1, 2].slice(0, Math.min(attempts.length, 1 + (job.retries ?? 0))),
      `${where}: wrong attempts`,
    );
    assert(seen <= attempts.length, `${where}: started ${seen} times for ${attempts.length} recorded`);
    // Only a run that was killed may have failed to note its start.
    const whole = attempts.filter((run) => run.exit_code !== null).length;
    assert(seen >= whole, `${where}: ${whole} results for ${seen} starts`);
  }
}

/** Throws at the first broken promise, and otherwise returns the figures. */
export function audit({ db, jobs, starts, overlaps, from, to }) {
  assert.equal(db.pragma('integrity_check', { simple: true }), 'ok');
  assert.deepEqual(db.pragma('foreign_key_check'), []);
  assert.deepEqual(overlaps, [], 'a job overlapped itself');
  const runs = db.prepare('SELECT * FROM runs ORDER BY scheduled_for, id').all();
  assert(!runs.some((run) => run.status === 'running'), 'a run is left as running');

  const minutes = Array.from({ length: (to - from) / MINUTE + 1 }, (_, i) => from + i * MINUTE);
  const figures = { slots: 0, ok: 0, failed: 0, interrupted: 0, skipped: 0, folded: 0, retries: 0 };
  for (const job of jobs) {
    const isOwn = (entry) => entry.package === job.package;
    const slots = minutes.filter(job.isSlot);
    auditJob(job, runs.filter(isOwn), starts.filter(isOwn), slots);
    figures.slots += slots.length;
  }
  for (const run of runs) {
    figures[run.attempt === 1 ? run.status : 'retries']++;
    figures.folded += run.missed;
  }
  return figures;
}
