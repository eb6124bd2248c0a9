-- Planning in rounds, and deleting what a run has consumed.

-- A round is the tasks that a run plans at once, and waits for together. A stage has one, or
-- several passes where it merges or regroups. Runs from before this version are all in round 0.
ALTER TABLE runs
    DROP COLUMN pending_tasks,
    ADD COLUMN round      integer NOT NULL DEFAULT 0,
    ADD COLUMN pass       integer NOT NULL DEFAULT 0,
    ADD COLUMN is_planned boolean NOT NULL DEFAULT true;
CREATE INDEX running_runs ON runs (run_id) WHERE state = 'running';
ALTER TABLE run_tasks ADD COLUMN round integer NOT NULL DEFAULT 0;
CREATE INDEX ON run_tasks (run_id, round);

-- No worker of this version could finish them.
UPDATE runs SET state = 'failed', ended_at = now(),
                failure = stage || ': Triplet was upgraded meanwhile; `triplet retry` starts the run again'
WHERE state = 'running';

-- The tasks that runs wait for. A row comes and goes under the lock of its task's row.
CREATE TABLE waits (
    task_id bigint,
    run_id  bigint,
    PRIMARY KEY (task_id, run_id)
);
CREATE INDEX ON waits (run_id);

-- What the rounds that have ended came to, so that describing a run does not count its tasks again.
CREATE TABLE run_progress (
    run_id       bigint NOT NULL REFERENCES runs ON DELETE CASCADE,
    round        integer NOT NULL,
    stage        text NOT NULL,
    task_count   bigint NOT NULL,
    reused_count bigint NOT NULL,
    cpu_seconds  double precision NOT NULL,
    read_bytes   bigint NOT NULL,
    PRIMARY KEY (run_id, round, stage)
);

-- How many of a run's raw transits were extracted with the calibrations of each run of its line.
CREATE TABLE calibrations_used (
    run_id        bigint NOT NULL REFERENCES runs ON DELETE CASCADE,
    origin_run_id bigint NOT NULL,
    transit_count bigint NOT NULL,
    PRIMARY KEY (run_id, origin_run_id)
);

-- The shards whose transits a run has regrouped, and the run of its line that first did so.
CREATE TABLE split_shards (
    run_id        bigint NOT NULL REFERENCES runs ON DELETE CASCADE,
    key           bigint NOT NULL,
    origin_run_id bigint NOT NULL,
    PRIMARY KEY (run_id, key)
);

-- The end of a triplet.v1.Task that many have in common: the shared inputs, the recipe and the code version.
CREATE TABLE shared_specs (
    shared_digest text PRIMARY KEY,
    shared_spec   bytea NOT NULL
);
ALTER TABLE tasks
    ADD COLUMN shared_digest text,
    -- The start of its first digest, by which a lease names it.
    ADD COLUMN fingerprint   bigint NOT NULL DEFAULT 0,
    -- The input that it last found damaged, and how many times in a row.
    ADD COLUMN damaged_blob  text NOT NULL DEFAULT '',
    ADD COLUMN repairs       integer NOT NULL DEFAULT 0;

-- Fields of `record`, to plan by. Parts from before this version lack them, and are never planned from.
ALTER TABLE parts ADD COLUMN key bigint, ADD COLUMN item_count bigint, ADD COLUMN length bigint;
CREATE INDEX ON parts (product, key);
CREATE INDEX ON batches (product);

-- Outputs that are no longer in the store, or soon will not be. A task that needs one has it written again.
CREATE TABLE spent_blobs (
    blob       text PRIMARY KEY,
    is_deleted boolean NOT NULL DEFAULT false
);
CREATE INDEX blobs_to_sweep ON spent_blobs (blob) WHERE NOT is_deleted;

-- The blobs that `collect` is deleting. Unlike a lock, a row outlasts a restart of Postgres.
CREATE TABLE condemned_blobs (
    page_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    blobs   text[] NOT NULL,
    until   timestamptz NOT NULL
);

-- The calibrations that earlier runs used. A record's count is its third field, a varint.
CREATE FUNCTION pg_temp.count_in(record bytea) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    total bigint := 0;
    place integer := 3;
BEGIN
    -- These parts have the key 0, which is left out, and so is a count of 0.
    IF get_byte(record, 2) <> 24 THEN RETURN 0; END IF;
    LOOP
        total := total + ((get_byte(record, place) & 127)::bigint << (7 * (place - 3)));
        EXIT WHEN get_byte(record, place) < 128;
        place := place + 1;
    END LOOP;
    RETURN total;
END $$;

INSERT INTO calibrations_used
SELECT run_id, origin_run_id, sum(tasks.item_count - coalesce(waiting, 0)) AS transit_count
FROM runs JOIN run_tasks USING (run_id) JOIN tasks USING (task_id),
     LATERAL (SELECT sum(pg_temp.count_in(record)) AS waiting FROM parts
              WHERE provisional AND task_id = tasks.task_id AND product = 'uncalibrated_transits') AS of_task
WHERE tasks.stage = 'full_extraction'
GROUP BY run_id, origin_run_id HAVING sum(tasks.item_count - coalesce(waiting, 0)) > 0;
