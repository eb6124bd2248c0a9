//! All the coordinator's SQL. The schema is in `migrations/`.

pub mod batches;
pub mod calibrations;
pub mod choices;
mod connecting;
mod copy;
pub mod datasets;
pub mod health;
pub mod in_place;
pub mod parts;
pub mod progress;
mod queue;
pub mod results;
pub mod rounds;
pub mod runs;
pub mod schedules;
pub mod scratch;
pub mod shards;
pub mod snapshots;
pub mod tasks;
pub mod tokens;
pub mod unused;
pub mod verifications;
pub mod waits;

pub use connecting::{Database, open};
pub use queue::Queue;
use sqlx::PgConnection;

use crate::error::Result;

/// Advisory locks: "triplet" in ASCII, and a number.
const SET_UP_LOCK: i64 = 0x7472_6970_6c65_7400;
const RUNS_LOCK: i64 = SET_UP_LOCK + 1;
const STORE_LOCK: i64 = SET_UP_LOCK + 2;

/// Held to the end of the transaction by whoever starts a run, or must know that none starts.
pub async fn lock_runs(db: &mut PgConnection) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(RUNS_LOCK).execute(db).await?;
    Ok(())
}

/// Held by an upload from before its blob is written until its batch is recorded.
pub async fn share_store(db: &mut PgConnection) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock_shared($1)").bind(STORE_LOCK).execute(db).await?;
    Ok(())
}

/// Held by whoever deletes batches or condemns blobs. It waits for the uploads that are under way.
pub async fn lock_store(db: &mut PgConnection) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(STORE_LOCK).execute(db).await?;
    Ok(())
}
