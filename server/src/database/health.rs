//! What the operator watches: the workers, the queue, tasks in trouble, and each dataset's state.

use sqlx::PgPool;
use triplet_report::{Load, TroubledTask, Worker};

use crate::error::Result;

/// An idle worker calls every 10 seconds, and a busy one four times a lease.
const LEAST_SILENCE_SECONDS: u32 = 25;
const LISTED_TROUBLED_TASKS: i64 = 50;

/// Where a dataset's runs stand.
pub struct DatasetState {
    pub name: String,
    /// Whether the last run that ended, and was not cancelled, failed.
    pub has_failed: bool,
    /// The last that succeeded.
    pub run_id: Option<i64>,
}

pub async fn see_worker(pool: &PgPool, name: &str) -> Result<()> {
    let query =
        "INSERT INTO workers VALUES ($1, now()) ON CONFLICT (name) DO UPDATE SET seen_at = now()";
    sqlx::query(query).bind(name).execute(pool).await?;
    Ok(())
}

pub async fn forget_old_workers(pool: &PgPool) -> Result<()> {
    sqlx::query("DELETE FROM workers WHERE seen_at < now() - interval '1 hour'")
        .execute(pool)
        .await?;
    Ok(())
}

/// The workers of the last hour, the live ones first.
pub async fn workers(pool: &PgPool, lease_seconds: u32) -> Result<Vec<Worker>> {
    let query = sqlx::query_as(
        "WITH leased AS (
             SELECT worker, string_agg(stage, ', ') AS stages FROM pgmq.q_triplet_tasks
             JOIN tasks ON task_id = message::text::bigint WHERE vt > now() AND failure = '' GROUP BY worker
         )
         SELECT name, extract(epoch FROM now() - seen_at)::float8, coalesce(stages, '')
         FROM workers LEFT JOIN leased ON worker = name ORDER BY name",
    );
    let silence = f64::from(LEAST_SILENCE_SECONDS.max(lease_seconds / 2));
    let worker = |(name, silent_seconds, stages)| Worker {
        name,
        silent_seconds,
        stages,
        is_live: silent_seconds < silence,
    };
    let mut workers: Vec<Worker> = query.fetch_all(pool).await?.into_iter().map(worker).collect();
    workers.sort_by_key(|worker| !worker.is_live);
    Ok(workers)
}

pub async fn load(pool: &PgPool) -> Result<Load> {
    let query = sqlx::query_as(
        "SELECT count(*) FILTER (WHERE vt <= now()), count(*) FILTER (WHERE vt > now()),
                (SELECT count(*) FROM runs WHERE state = 'running'),
                (SELECT count(*) FROM schedules WHERE failure <> ''),
                (SELECT coalesce(extract(epoch FROM now() - min(next_at)), 0)::float8 FROM schedules WHERE next_at < now())
         FROM pgmq.q_triplet_tasks",
    );
    let (waiting_tasks, leased_tasks, running_runs, failing_schedules, schedule_delay_seconds) =
        query.fetch_one(pool).await?;
    Ok(Load {
        waiting_tasks,
        leased_tasks,
        running_runs,
        failing_schedules,
        schedule_delay_seconds,
    })
}

/// The latest tasks that have failed, or whose last attempt did.
pub async fn troubled_tasks(pool: &PgPool) -> Result<Vec<TroubledTask>> {
    let query = sqlx::query_as(
        "SELECT (SELECT max(run_id) FROM run_tasks WHERE task_id = tasks.task_id),
                stage, key, attempt, worker, state = 'failed', failure
         FROM tasks WHERE failure <> '' ORDER BY leased_at DESC LIMIT $1",
    );
    let task = |(run_id, stage, key, attempts, worker, is_given_up, cause)| TroubledTask {
        run_id,
        stage,
        key,
        attempts,
        worker,
        is_given_up,
        cause,
    };
    Ok(query.bind(LISTED_TROUBLED_TASKS).fetch_all(pool).await?.into_iter().map(task).collect())
}

/// The datasets that were run last.
pub async fn datasets(pool: &PgPool, limit: i64) -> Result<Vec<DatasetState>> {
    let query = sqlx::query_as(
        "SELECT name, coalesce(max(run_id) FILTER (WHERE state = 'failed'), 0)
                    > coalesce(max(run_id) FILTER (WHERE state = 'succeeded'), 0),
                max(run_id) FILTER (WHERE state = 'succeeded')
         FROM runs JOIN datasets USING (dataset_id) GROUP BY name ORDER BY max(run_id) DESC LIMIT $1",
    );
    let rows = query.bind(limit).fetch_all(pool).await?;
    Ok(rows
        .into_iter()
        .map(|(name, has_failed, run_id)| DatasetState { name, has_failed, run_id })
        .collect())
}
