-- Tokens, and what it takes to free the store safely.

CREATE TABLE tokens (
    name       text PRIMARY KEY,
    -- The BLAKE3 hash of a secret of 256 random bits, which needs neither salt nor stretching.
    digest     text NOT NULL UNIQUE,
    roles      text[] NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);

-- One row. The store holds the same id, so that no other database takes its blobs for unused.
CREATE TABLE store_owner (id text NOT NULL);
INSERT INTO store_owner VALUES (gen_random_uuid());

-- In a record, the blob's name follows the two bytes "@.
ALTER TABLE parts ADD COLUMN blob text;
UPDATE parts SET blob = substring(encode(record, 'escape') FROM '"@([0-9a-f]{64})');
CREATE INDEX ON parts USING hash (blob);
CREATE INDEX ON batches USING hash (blob);

ALTER TABLE runs ADD COLUMN idempotency_key text, ADD UNIQUE (dataset_id, idempotency_key);

-- For deleting a dataset.
CREATE INDEX ON run_batches (batch_id);
