//! Tasks, and the runs that wait for them.

use std::collections::BTreeMap;

use prost::Message;
use sqlx::PgConnection;
use triplet_proto::digest;
use triplet_proto::v1::Task;
use triplet_proto::work::Stage;

use crate::error::Result;
use crate::graph::Step;

/// What became of the tasks that a run asked for.
pub struct Added {
    /// The tasks that are new, or that get another chance.
    pub to_queue: Vec<i64>,
    /// How many the run did not have before.
    pub linked: i64,
    /// How many of those it must wait for.
    pub pending: i64,
}

/// How one lease of a task ended.
#[derive(sqlx::FromRow)]
pub struct Attempt {
    pub stage: String,
    pub item_count: i64,
    pub seconds: f64,
}

pub async fn add(db: &mut PgConnection, run_id: i64, step: &Step, tasks: &[Task]) -> Result<Added> {
    let with_digest = |task| {
        let spec = Task::encode_to_vec(task);
        (digest(&spec), (spec, task))
    };
    let by_digest: BTreeMap<String, (Vec<u8>, &Task)> = tasks.iter().map(with_digest).collect();
    let (digests, (specs, tasks)): (Vec<_>, (Vec<_>, Vec<_>)) = by_digest.into_iter().unzip();
    let column = |of: &(dyn Fn(&Task) -> i64 + Sync)| {
        tasks.iter().map(|task| of(task)).collect::<Vec<i64>>()
    };
    let to_queue = sqlx::query_scalar(
        "INSERT INTO tasks (stage, digest, spec, key, item_count, read_bytes)
         SELECT $1, * FROM unnest($2::text[], $3::bytea[], $4::bigint[], $5::bigint[], $6::bigint[])
         ON CONFLICT (digest) DO UPDATE SET state = 'queued', failure = ''
         WHERE tasks.state IN ('failed', 'dropped') RETURNING task_id",
    )
    .bind(step.stage.name())
    .bind(&digests)
    .bind(specs)
    .bind(column(&|task| task.key))
    .bind(column(&|task| {
        task.inputs.iter().filter(|it| it.work_product() == step.reads).map(|it| it.count).sum()
    }))
    .bind(column(&|task| task.inputs.iter().map(|it| it.length as i64).sum()))
    .fetch_all(&mut *db)
    .await?;
    // A retry may equal one that the run has inherited. It must still count as this run's, since
    // the next run takes the transits that wait from the last run alone.
    let (linked, pending) = sqlx::query_as(
        "WITH linked AS (
             INSERT INTO run_tasks SELECT $1, task_id, state = 'done', $1 FROM tasks
             WHERE digest = ANY($2)
             ON CONFLICT (run_id, task_id) DO UPDATE SET origin_run_id = $1 WHERE $3 RETURNING reused
         )
         SELECT count(*), count(*) FILTER (WHERE NOT reused) FROM linked",
    )
    .bind(run_id)
    .bind(&digests)
    .bind(step.retries())
    .fetch_one(db)
    .await?;
    Ok(Added { to_queue, linked, pending })
}

/// Gives a daily run its parent's tasks of one stage.
pub async fn inherit(
    db: &mut PgConnection,
    run_id: i64,
    parent_run_id: i64,
    stage: Stage,
) -> Result<()> {
    let query = sqlx::query(
        "INSERT INTO run_tasks SELECT $1, task_id, true, origin_run_id
         FROM run_tasks JOIN tasks USING (task_id) WHERE run_id = $2 AND stage = $3
         ON CONFLICT DO NOTHING",
    );
    query.bind(run_id).bind(parent_run_id).bind(stage.name()).execute(db).await?;
    Ok(())
}

/// Takes from a daily run the inherited tasks that have the keys of their `successors`.
pub async fn disown(
    db: &mut PgConnection,
    run_id: i64,
    stage: Stage,
    successors: &[Task],
) -> Result<()> {
    let query = sqlx::query(
        "DELETE FROM run_tasks USING tasks
         WHERE run_id = $1 AND tasks.task_id = run_tasks.task_id AND stage = $2 AND key = ANY($3)",
    );
    let keys: Vec<i64> = successors.iter().map(|task| task.key).collect();
    query.bind(run_id).bind(stage.name()).bind(keys).execute(db).await?;
    Ok(())
}

/// The trace context of the first run that waits for a task, if any run does.
pub async fn awaited_in(db: &mut PgConnection, task_id: i64) -> Result<Option<String>> {
    let query = sqlx::query_scalar(
        "SELECT traceparent FROM run_tasks JOIN runs USING (run_id)
         WHERE task_id = $1 AND state = 'running' ORDER BY run_id LIMIT 1",
    );
    Ok(query.bind(task_id).fetch_optional(db).await?)
}

/// Notes who has a task, and gives it.
pub async fn begin(
    db: &mut PgConnection,
    task_id: i64,
    worker: &str,
    attempt: i32,
) -> Result<Task> {
    let query = sqlx::query_scalar(
        "UPDATE tasks SET worker = $2, attempt = $3, leased_at = now() WHERE task_id = $1 RETURNING spec",
    );
    let spec: Vec<u8> = query.bind(task_id).bind(worker).bind(attempt).fetch_one(db).await?;
    Ok(Task::decode(spec.as_slice())?)
}

/// Records how a lease ended. The `failure` is empty if it ended well.
pub async fn end_attempt(
    db: &mut PgConnection,
    task_id: i64,
    state: &str,
    failure: &str,
    cpu_seconds: f64,
) -> Result<Attempt> {
    let query = sqlx::query_as(
        "UPDATE tasks SET state = $2, failure = $3, cpu_seconds = $4 WHERE task_id = $1
         RETURNING stage, item_count, coalesce(extract(epoch FROM now() - leased_at), 0)::float8 AS seconds",
    );
    let query = query.bind(task_id).bind(state).bind(failure.replace('\0', " ")).bind(cpu_seconds);
    Ok(query.fetch_one(db).await?)
}

/// Gives the runs that waited for a task that is done, and now wait for nothing.
pub async fn release_runs(db: &mut PgConnection, task_id: i64) -> Result<Vec<i64>> {
    let ready = sqlx::query_scalar(
        "WITH waiting AS (
             UPDATE runs SET pending_tasks = pending_tasks - 1
             WHERE state = 'running' AND run_id IN (SELECT run_id FROM run_tasks WHERE task_id = $1)
             RETURNING run_id, pending_tasks
         )
         SELECT run_id FROM waiting WHERE pending_tasks = 0 ORDER BY run_id",
    );
    Ok(ready.bind(task_id).fetch_all(db).await?)
}

/// Fails every run that waits for a task that has failed.
pub async fn fail_runs(db: &mut PgConnection, task_id: i64) -> Result<()> {
    let query = sqlx::query(
        "UPDATE runs SET state = 'failed', ended_at = now(), failure = tasks.stage || ': ' || tasks.failure
         FROM tasks JOIN run_tasks USING (task_id)
         WHERE task_id = $1 AND runs.run_id = run_tasks.run_id AND runs.state = 'running'",
    );
    query.bind(task_id).execute(db).await?;
    Ok(())
}

/// Keeps later runs from reusing the tasks that wrote a damaged blob. They do the work again, and
/// since it gives the same bytes, that repairs the blob for the earlier runs too.
pub async fn retire_writers(db: &mut PgConnection, blob: &str) -> Result<()> {
    let query = sqlx::query(
        "UPDATE tasks SET digest = 'retired ' || task_id WHERE task_id IN (SELECT task_id FROM parts WHERE blob = $1)",
    );
    query.bind(blob).execute(db).await?;
    Ok(())
}
