-- Datasets, runs, tasks and results. Bulk data lies in the store, under the hashes named here.

CREATE TABLE datasets (
    dataset_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name       text NOT NULL UNIQUE
);

CREATE TABLE batches (
    batch_id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id      bigint NOT NULL REFERENCES datasets,
    idempotency_key text NOT NULL,
    product         text NOT NULL,
    blob            text NOT NULL,
    length          bigint NOT NULL,
    transit_count   bigint NOT NULL,
    stored_at       timestamptz NOT NULL DEFAULT now(),
    UNIQUE (dataset_id, idempotency_key)
);

CREATE TABLE runs (
    run_id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id     bigint NOT NULL REFERENCES datasets,
    dataset_digest text NOT NULL,
    batch_count    bigint NOT NULL,
    transit_count  bigint NOT NULL,
    recipe_name    text NOT NULL,
    recipe_toml    text NOT NULL,
    code_version   text NOT NULL,
    state          text NOT NULL DEFAULT 'running',
    -- The stage that is under way, and how many of its tasks are not yet done.
    stage          text,
    pending_tasks  bigint NOT NULL DEFAULT 0,
    failure        text NOT NULL DEFAULT '',
    started_at     timestamptz NOT NULL DEFAULT now(),
    ended_at       timestamptz
);

CREATE TABLE run_batches (
    run_id   bigint REFERENCES runs,
    batch_id bigint REFERENCES batches,
    PRIMARY KEY (run_id, batch_id)
);

-- A task belongs to no run: every run that needs the same work shares it.
CREATE TABLE tasks (
    task_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- The hash of `spec`, which is a triplet.v1.Task.
    digest  text NOT NULL UNIQUE,
    spec    bytea NOT NULL,
    stage   text NOT NULL,
    state   text NOT NULL DEFAULT 'queued' CHECK (state IN ('queued', 'done', 'failed')),
    failure text NOT NULL DEFAULT ''
);

CREATE TABLE run_tasks (
    run_id  bigint REFERENCES runs,
    task_id bigint REFERENCES tasks,
    -- Whether the task was done before the run asked for it.
    reused  boolean NOT NULL,
    PRIMARY KEY (run_id, task_id)
);
CREATE INDEX ON run_tasks (task_id);

-- Each `record` below is a triplet.v1 message; the columns beside it are for queries.
CREATE TABLE parts (
    task_id bigint NOT NULL REFERENCES tasks,
    product text NOT NULL,
    record  bytea NOT NULL
);
CREATE INDEX ON parts (task_id);

CREATE TABLE source_results (
    source_id             bigint,
    task_id               bigint,
    radial_velocity       double precision,
    radial_velocity_error double precision,
    record                bytea NOT NULL,
    PRIMARY KEY (source_id, task_id)
);

CREATE TABLE transit_results (
    source_id             bigint,
    -- The transit's place among those of its source, in order of time.
    place                 bigint,
    task_id               bigint,
    obmt                  double precision,
    radial_velocity       double precision,
    radial_velocity_error double precision,
    record                bytea NOT NULL,
    PRIMARY KEY (source_id, place, task_id)
);
