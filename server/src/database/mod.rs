//! All the coordinator's SQL. The schema is in `migrations/`.

pub mod batches;
pub mod calibrations;
mod copy;
pub mod datasets;
pub mod health;
pub mod parts;
mod queue;
pub mod results;
pub mod runs;
pub mod schedules;
pub mod snapshots;
pub mod tasks;
pub mod tokens;
pub mod verifications;

use std::time::Duration;

pub use queue::Queue;
use sqlx::postgres::PgPoolOptions;
use sqlx::{Connection, PgConnection, PgPool};

use crate::error::Result;

const MAX_CONNECTIONS: u32 = 16;
const LONGEST_WAIT_FOR_CONNECTION: Duration = Duration::from_secs(20);

/// Advisory locks: "triplet" in ASCII, and a number.
const SET_UP_LOCK: i64 = 0x7472_6970_6c65_7400;
const PLANNING_LOCK: i64 = SET_UP_LOCK + 1;
const STORE_LOCK: i64 = SET_UP_LOCK + 2;

/// Connects, and sets up or migrates the schema and the queue.
pub async fn open(url: &str) -> Result<(PgPool, Queue)> {
    // A lone connection fails at once and with its cause, where a pool would retry and time out.
    let mut first = PgConnection::connect(url).await?;
    sqlx::query("SELECT pg_advisory_lock($1)").bind(SET_UP_LOCK).execute(&mut first).await?;
    sqlx::migrate!("../migrations").run(&mut first).await?;
    let pool = PgPoolOptions::new()
        .max_connections(MAX_CONNECTIONS)
        .acquire_timeout(LONGEST_WAIT_FOR_CONNECTION)
        .after_connect(|db, _| {
            // A coordinator that is frozen or cut off must not keep its locks from the others.
            let limit = sqlx::query("SET idle_in_transaction_session_timeout = '5min'");
            Box::pin(async { limit.execute(db).await.map(drop) })
        })
        .connect_lazy(url)?;
    let queue = Queue::install(&pool).await?;
    first.close().await?;
    Ok((pool, queue))
}

/// Held to the end of the transaction by whoever adds or ends tasks, since runs share them.
pub async fn lock_planning(db: &mut PgConnection) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(PLANNING_LOCK).execute(db).await?;
    Ok(())
}

/// Held by an upload from before its blob is written until its batch is recorded.
pub async fn share_store(db: &mut PgConnection) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock_shared($1)").bind(STORE_LOCK).execute(db).await?;
    Ok(())
}

/// Held by whoever deletes batches or blobs. It waits for the uploads that are under way.
pub async fn lock_store(db: &mut PgConnection) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(STORE_LOCK).execute(db).await?;
    Ok(())
}
