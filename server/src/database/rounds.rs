//! Where a run stands in the work graph.

use std::ops::Range;

use sqlx::{PgConnection, PgPool, Row};
use triplet_proto::shard;
use triplet_proto::work::Stage;

use crate::error::Result;

/// The class of the advisory locks under which runs are advanced: "plan" in ASCII.
const PLANNER_LOCKS: i32 = 0x706c_616e;

/// The runs that are under way and wait for no task. None moves while `collect` is deleting, since a
/// new task might write one of those blobs again.
macro_rules! is_due {
    () => {
        "runs.state = 'running'
         AND NOT (runs.is_planned AND (SELECT true FROM waits WHERE run_id = runs.run_id ORDER BY run_id LIMIT 1) IS NOT NULL)
         AND NOT EXISTS (SELECT FROM condemned_blobs WHERE until > now())"
    };
}

/// What the planner needs to know of a run.
#[derive(Clone)]
pub struct Position {
    pub run_id: i64,
    /// Unspecified before the first.
    pub stage: Stage,
    /// Counted through the whole run.
    pub round: i32,
    /// Counted within the stage, from 0.
    pub pass: i32,
    /// Whether all the round's tasks have been queued.
    pub is_planned: bool,
    pub recipe_toml: String,
    pub code_version: String,
    pub is_daily: bool,
    pub parent_run_id: Option<i64>,
    pub transit_count: i64,
    /// Those that its parent lacked.
    pub new_transit_count: i64,
}

impl Position {
    /// The shards that this pass of regrouping reads.
    pub fn shards(&self) -> Range<i64> {
        shard::at_depth(self.pass.cast_unsigned() + 1)
    }
}

pub async fn due(pool: &PgPool) -> Result<Vec<i64>> {
    let query = concat!("SELECT run_id FROM runs WHERE ", is_due!(), " ORDER BY run_id");
    Ok(sqlx::query_scalar(query).fetch_all(pool).await?)
}

/// The position of a run that is due. No other coordinator claims it until the transaction ends.
pub async fn claim(db: &mut PgConnection, run_id: i64) -> Result<Option<Position>> {
    // How many rows a run has differs so much that Postgres must plan each query for its own run.
    let lock = sqlx::query_scalar(
        "SELECT pg_try_advisory_xact_lock($1, $2), set_config('plan_cache_mode', 'force_custom_plan', true),
                set_config('work_mem', '64MB', true), set_config('statement_timeout', '0', true)",
    );
    let is_locked: bool = lock.bind(PLANNER_LOCKS).bind(run_id as i32).fetch_one(&mut *db).await?;
    if !is_locked {
        return Ok(None);
    }
    let query = sqlx::query(concat!(
        "SELECT runs.*, runs.transit_count - coalesce(parent.transit_count, 0) AS new_transit_count
         FROM runs LEFT JOIN runs parent ON parent.run_id = runs.parent_run_id WHERE runs.run_id = $1 AND ",
        is_due!(),
    ));
    let Some(row) = query.bind(run_id).fetch_optional(db).await? else { return Ok(None) };
    Ok(Some(Position {
        run_id,
        stage: Stage::named(row.try_get::<Option<&str>, _>("stage")?.unwrap_or_default()),
        round: row.try_get("round")?,
        pass: row.try_get("pass")?,
        is_planned: row.try_get("is_planned")?,
        recipe_toml: row.try_get("recipe_toml")?,
        code_version: row.try_get("code_version")?,
        is_daily: row.try_get("provisional")?,
        parent_run_id: row.try_get("parent_run_id")?,
        transit_count: row.try_get("transit_count")?,
        new_transit_count: row.try_get("new_transit_count")?,
    }))
}

/// Moves a run to a round that is yet to be planned, and tells whether it was still under way.
pub async fn begin(db: &mut PgConnection, next: &Position) -> Result<bool> {
    let query = sqlx::query(
        "UPDATE runs SET stage = $2, round = $3, pass = $4, is_planned = false WHERE run_id = $1 AND state = 'running'",
    );
    let query = query.bind(next.run_id).bind(next.stage.name()).bind(next.round).bind(next.pass);
    Ok(query.execute(db).await?.rows_affected() > 0)
}

/// Whether the round is still being planned. It then stays so until the transaction ends.
pub async fn is_still_at(db: &mut PgConnection, position: &Position) -> Result<bool> {
    let query = sqlx::query(
        "SELECT FROM runs WHERE run_id = $1 AND round = $2 AND NOT is_planned AND state = 'running' FOR SHARE",
    );
    Ok(query.bind(position.run_id).bind(position.round).fetch_optional(db).await?.is_some())
}

/// Notes that all the round's tasks are queued, and tells whether the run was still under way.
pub async fn end_planning(db: &mut PgConnection, position: &Position) -> Result<bool> {
    let query = "UPDATE runs SET is_planned = true WHERE run_id = $1 AND state = 'running'";
    Ok(sqlx::query(query).bind(position.run_id).execute(db).await?.rows_affected() > 0)
}

/// Whether the round has merged or regrouped, and so has left parts for its own stage to read.
pub async fn needs_another_pass(db: &mut PgConnection, position: &Position) -> Result<bool> {
    let query = sqlx::query_scalar(
        "SELECT count(*) > 0 FROM run_tasks JOIN tasks USING (task_id)
         WHERE run_id = $1 AND round = $2 AND origin_run_id = $1 AND stage IN ('merge', 'regroup')",
    );
    Ok(query.bind(position.run_id).bind(position.round).fetch_one(db).await?)
}

/// Ends a run after its last round, and tells whether it was still under way.
pub async fn succeed(db: &mut PgConnection, run_id: i64) -> Result<bool> {
    let query = sqlx::query(
        "UPDATE runs SET state = 'succeeded', ended_at = now(), round = round + 1 WHERE run_id = $1 AND state = 'running'",
    );
    let has_succeeded = query.bind(run_id).execute(db).await?.rows_affected() > 0;
    if has_succeeded {
        tracing::info!(run_id, "run succeeded");
    }
    Ok(has_succeeded)
}

pub async fn fail(pool: &PgPool, run_id: i64, cause: &str) -> Result<()> {
    let query = sqlx::query(
        "UPDATE runs SET state = 'failed', ended_at = now(), failure = 'planning: ' || $2
         WHERE run_id = $1 AND state = 'running'",
    );
    query.bind(run_id).bind(cause.replace('\0', " ")).execute(pool).await?;
    Ok(())
}
