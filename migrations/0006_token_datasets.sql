-- Tokens that hold for some datasets only, and the voiding of a restored backup's tokens.

-- By name, so that a token may precede its dataset. Empty for a token that holds for all.
ALTER TABLE tokens ADD COLUMN datasets text[] NOT NULL DEFAULT '{}';

-- Each occasion on which all tokens were voided. It voids them once, and a database that has one
-- asks for tokens even while it holds none.
CREATE TABLE token_voidings (
    occasion  text PRIMARY KEY,
    voided_at timestamptz NOT NULL DEFAULT now()
);
