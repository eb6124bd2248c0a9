//! Connections to Postgres, each set up as the coordinator's locks need it.

use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, PgConnection, PgPool, Row};

use super::{Queue, SET_UP_LOCK};
use crate::error::{Error, Result};

/// With the lone connection at the start, these fit PgBouncer's default pool of 20.
const MAX_CONNECTIONS: u32 = 16;
const MAX_PULSE_CONNECTIONS: u32 = 2;
const LONGEST_WAIT_FOR_CONNECTION: Duration = Duration::from_secs(20);

/// A statement must see what was committed while it waited for a lock, whatever the database's
/// default. A coordinator that is frozen or cut off must not keep its locks from the others. To
/// compile a query takes longer than these queries do.
macro_rules! session {
    () => {
        "SET default_transaction_isolation = 'read committed';
         SET idle_in_transaction_session_timeout = '5min';
         SET jit = off;"
    };
}

/// What is acknowledged must be on disk, even where the database does not wait for that by default.
const OF_WORK: &str = concat!(
    session!(),
    "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
);
/// A heartbeat that is lost in a crash costs at most a task.
const OF_PULSE: &str = concat!(session!(), "SET synchronous_commit = off");

pub struct Database {
    pub pool: PgPool,
    /// For heartbeats and probes alone, so that they are answered however busy the rest is.
    pub pulse: PgPool,
    pub queue: Queue,
}

/// Connects, and sets up or migrates the schema and the queue.
pub async fn open(url: &str) -> Result<Database> {
    // PgBouncer refuses that parameter, and floats travel in binary.
    let options = url.parse::<PgConnectOptions>()?.extra_float_digits(None);
    // A lone connection fails at once and with its cause, where a pool would retry and time out.
    let mut first = options.connect().await?;
    require_own_session(&mut first, options.connect().await?).await?;
    sqlx::raw_sql(OF_WORK).execute(&mut first).await?;
    sqlx::query("SELECT pg_advisory_lock($1)").bind(SET_UP_LOCK).execute(&mut first).await?;
    sqlx::migrate!("../migrations").run(&mut first).await?;
    let pool = pool_of(&options, MAX_CONNECTIONS, OF_WORK);
    let queue = Queue::install(&pool).await?;
    first.close().await?;
    Ok(Database { pool, pulse: pool_of(&options, MAX_PULSE_CONNECTIONS, OF_PULSE), queue })
}

fn pool_of(options: &PgConnectOptions, connections: u32, set_up: &'static str) -> PgPool {
    PgPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(LONGEST_WAIT_FOR_CONNECTION)
        .after_connect(move |db, _| {
            Box::pin(async move { sqlx::raw_sql(set_up).execute(db).await.map(drop) })
        })
        .connect_lazy_with(options.clone())
}

/// A pooler that lends a server for one transaction gives the `other` connection the same server, or
/// this one another.
async fn require_own_session(db: &mut PgConnection, mut other: PgConnection) -> Result<()> {
    let [first, again] = [server_of(db).await?, server_of(db).await?];
    let of_other = server_of(&mut other).await?;
    other.close().await?;
    if first == again && first != of_other {
        return Ok(());
    }
    Err(Error::NotReady(
        "the database URL leads to a pooler that shares sessions, where Triplet needs its own for its \
         settings and locks; give PgBouncer pool_mode = session, or connect to Postgres itself"
            .to_owned(),
    ))
}

async fn server_of(db: &mut PgConnection) -> Result<i32> {
    Ok(sqlx::raw_sql("SELECT pg_backend_pid()").fetch_one(db).await?.try_get(0)?)
}
