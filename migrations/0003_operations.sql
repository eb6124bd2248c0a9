-- Daily runs, schedules, verification, and what the operator watches.

ALTER TABLE runs
    ADD COLUMN provisional   boolean NOT NULL DEFAULT false,
    -- The run that a daily run builds on, and the first of that line, which has no parent.
    ADD COLUMN parent_run_id bigint REFERENCES runs,
    ADD COLUMN first_run_id  bigint REFERENCES runs,
    ADD COLUMN schedule      text NOT NULL DEFAULT '',
    ADD COLUMN traceparent   text NOT NULL DEFAULT '';
CREATE UNIQUE INDEX one_daily_run_at_a_time ON runs (dataset_id) WHERE provisional AND state = 'running';

-- The run that first took the batch or task in: this one, or one that it descends from.
-- Where several tasks of a run hold one source, that of the latest origin counts.
ALTER TABLE run_batches ADD COLUMN origin_run_id bigint;
UPDATE run_batches SET origin_run_id = run_id;
ALTER TABLE run_batches ALTER COLUMN origin_run_id SET NOT NULL;
ALTER TABLE run_tasks ADD COLUMN origin_run_id bigint;
UPDATE run_tasks SET origin_run_id = run_id;
ALTER TABLE run_tasks ALTER COLUMN origin_run_id SET NOT NULL;

ALTER TABLE batches ADD COLUMN traceparent text NOT NULL DEFAULT '';

-- A task is dropped when its turn comes and no run waits for it.
ALTER TABLE tasks
    DROP CONSTRAINT tasks_state_check,
    ADD CHECK (state IN ('queued', 'done', 'failed', 'dropped')),
    ADD COLUMN key         bigint NOT NULL DEFAULT 0,
    -- The items that it covers, and the size of all that it reads.
    ADD COLUMN item_count  bigint NOT NULL DEFAULT 0,
    ADD COLUMN read_bytes  bigint NOT NULL DEFAULT 0,
    ADD COLUMN cpu_seconds double precision NOT NULL DEFAULT 0,
    -- Of its last lease.
    ADD COLUMN attempt     integer NOT NULL DEFAULT 0,
    ADD COLUMN worker      text NOT NULL DEFAULT '',
    ADD COLUMN leased_at   timestamptz;
CREATE INDEX troubled_tasks ON tasks (leased_at) WHERE failure <> '';

CREATE TABLE workers (
    name    text PRIMARY KEY,
    seen_at timestamptz NOT NULL
);

CREATE TABLE schedules (
    name        text PRIMARY KEY,
    dataset     text NOT NULL,
    cron        text NOT NULL,
    recipe_name text NOT NULL,
    recipe_toml text NOT NULL,
    next_at     timestamptz NOT NULL,
    last_run_id bigint REFERENCES runs,
    failure     text NOT NULL DEFAULT ''
);

-- `record` is a triplet.v1.Verification. The next table holds its figures again, for queries.
CREATE TABLE verifications (
    task_id bigint PRIMARY KEY REFERENCES tasks,
    verdict text NOT NULL,
    record  bytea NOT NULL
);

CREATE TABLE verification_figures (
    task_id    bigint NOT NULL REFERENCES verifications,
    workflow   text NOT NULL,
    name       text NOT NULL,
    grouped_by text NOT NULL,
    group_name text NOT NULL,
    position   double precision,
    value      double precision,
    verdict    text NOT NULL
);
CREATE INDEX ON verification_figures (task_id);
