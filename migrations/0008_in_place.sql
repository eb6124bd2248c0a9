-- Files that workers read where they lie.

-- Fields of the triplet.v1.FileInPlace that such a batch holds. Its transit_count is 0.
ALTER TABLE batches ADD COLUMN location text, ADD COLUMN file_bytes bigint;

-- A run's files, until it has read them all and has added their transits to its transit_count.
ALTER TABLE runs ADD COLUMN uncounted_file_count bigint NOT NULL DEFAULT 0;
