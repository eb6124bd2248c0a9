-- The hash of the user's template library; empty for the built-in one.
ALTER TABLE runs ADD COLUMN library_digest text NOT NULL DEFAULT '';
