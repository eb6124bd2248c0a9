-- What self-calibration finds.

-- `record` is the triplet.v1.Calibrations of one task.
CREATE TABLE calibrations (
    task_id bigint PRIMARY KEY REFERENCES tasks,
    record  bytea NOT NULL
);

CREATE TABLE calibration_units (
    unit_id    bigint,
    task_id    bigint REFERENCES tasks,
    epoch      bigint NOT NULL,
    start_obmt double precision NOT NULL,
    end_obmt   double precision NOT NULL,
    -- Of its 24 configurations: the fewest standards in one, and how many have no solution.
    standards  bigint NOT NULL,
    flagged    bigint NOT NULL,
    PRIMARY KEY (unit_id, task_id)
);

-- A run takes the mission tables that were uploaded last, even if they were uploaded before.
ALTER TABLE batches ADD COLUMN offered_at timestamptz NOT NULL DEFAULT now();
