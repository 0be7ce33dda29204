-- A tick of the release before may still be running when this is applied. So only columns are added, and only to
-- tables whose columns that release names when it writes.

-- Why a run was skipped or ended, and what a claim waits for, as the JSON of src/schedule/cause.ts. `reason` and
-- `claim_waits_for` hold the same in words. Rows that an earlier release wrote have only those.
ALTER TABLE runs ADD COLUMN cause TEXT;
ALTER TABLE jobs ADD COLUMN claim_cause TEXT;

-- A pause of one section in all packages was told as a pause of the scheduler. It is told again under its own name.
DELETE FROM incidents WHERE kind = 'paused' AND package = ''
  AND NOT EXISTS (SELECT 1 FROM pauses WHERE package IS NULL AND section IS NULL AND NOT is_resume);
