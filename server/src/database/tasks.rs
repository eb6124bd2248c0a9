//! Tasks, the runs that wait for them and the parts that they wrote.

use std::collections::BTreeMap;

use prost::Message;
use sqlx::PgConnection;
use triplet_proto::digest;
use triplet_proto::v1::{Part, Product, Stage, Task};

use crate::error::Result;

/// What became of the tasks that a run asked for.
pub struct Added {
    /// Those that are new, or that failed and get another chance.
    pub to_queue: Vec<i64>,
    /// How many the run must wait for.
    pub pending: i64,
}

pub async fn add(
    db: &mut PgConnection,
    run_id: i64,
    stage: Stage,
    tasks: &[Task],
) -> Result<Added> {
    let specs: BTreeMap<String, Vec<u8>> =
        tasks.iter().map(Task::encode_to_vec).map(|spec| (digest(&spec), spec)).collect();
    let (digests, specs): (Vec<String>, Vec<Vec<u8>>) = specs.into_iter().unzip();
    let to_queue = sqlx::query_scalar(
        "INSERT INTO tasks (digest, spec, stage) SELECT *, $3 FROM unnest($1::text[], $2::bytea[])
         ON CONFLICT (digest) DO UPDATE SET state = 'queued', failure = ''
         WHERE tasks.state = 'failed' RETURNING task_id",
    )
    .bind(&digests)
    .bind(specs)
    .bind(stage.name())
    .fetch_all(&mut *db)
    .await?;
    let pending = sqlx::query_scalar(
        "WITH linked AS (
             INSERT INTO run_tasks SELECT $1, task_id, state = 'done' FROM tasks
             WHERE digest = ANY($2) RETURNING reused
         )
         SELECT count(*) FROM linked WHERE NOT reused",
    )
    .bind(run_id)
    .bind(&digests)
    .fetch_one(db)
    .await?;
    Ok(Added { to_queue, pending })
}

pub async fn spec(db: &mut PgConnection, task_id: i64) -> Result<Task> {
    let query = sqlx::query_scalar("SELECT spec FROM tasks WHERE task_id = $1").bind(task_id);
    let spec: Vec<u8> = query.fetch_one(db).await?;
    Ok(Task::decode(spec.as_slice())?)
}

/// Marks a task done, and gives the runs that now wait for nothing.
pub async fn finish(db: &mut PgConnection, task_id: i64) -> Result<Vec<i64>> {
    let ready = sqlx::query_scalar(
        "WITH task AS (
             UPDATE tasks SET state = 'done' WHERE task_id = $1
         ), waiting AS (
             UPDATE runs SET pending_tasks = pending_tasks - 1
             WHERE state = 'running' AND run_id IN (SELECT run_id FROM run_tasks WHERE task_id = $1)
             RETURNING run_id, pending_tasks
         )
         SELECT run_id FROM waiting WHERE pending_tasks = 0 ORDER BY run_id",
    );
    Ok(ready.bind(task_id).fetch_all(db).await?)
}

/// Marks a task failed, and with it every run that waits for it.
pub async fn fail(db: &mut PgConnection, task_id: i64, cause: &str) -> Result<()> {
    sqlx::query(
        "WITH task AS (
             UPDATE tasks SET state = 'failed', failure = $2 WHERE task_id = $1 RETURNING stage
         )
         UPDATE runs SET state = 'failed', ended_at = now(), failure = task.stage || ': ' || $2
         FROM task
         WHERE state = 'running' AND run_id IN (SELECT run_id FROM run_tasks WHERE task_id = $1)",
    )
    .bind(task_id)
    .bind(cause)
    .execute(db)
    .await?;
    Ok(())
}

pub async fn add_parts(db: &mut PgConnection, task_id: i64, parts: &[Part]) -> Result<()> {
    let (products, records): (Vec<String>, Vec<Vec<u8>>) =
        parts.iter().map(|part| (part.product().name(), part.encode_to_vec())).unzip();
    sqlx::query("INSERT INTO parts SELECT $1, * FROM unnest($2::text[], $3::bytea[])")
        .bind(task_id)
        .bind(products)
        .bind(records)
        .execute(db)
        .await?;
    Ok(())
}

/// All that a run has of one product: batches that were uploaded, and what its tasks wrote.
/// Their order does not depend on when they came.
pub async fn parts(db: &mut PgConnection, run_id: i64, product: Product) -> Result<Vec<Part>> {
    let uploaded: Vec<(String, i64, i64)> = sqlx::query_as(
        "SELECT blob, length, transit_count FROM batches JOIN run_batches USING (batch_id)
         WHERE run_id = $1 AND product = $2",
    )
    .bind(run_id)
    .bind(product.name())
    .fetch_all(&mut *db)
    .await?;
    let written: Vec<Vec<u8>> = sqlx::query_scalar(
        "SELECT record FROM parts JOIN run_tasks USING (task_id) WHERE run_id = $1 AND product = $2",
    )
    .bind(run_id)
    .bind(product.name())
    .fetch_all(db)
    .await?;
    let uploaded = uploaded.into_iter().map(|(blob, length, count)| {
        let (product, length, checksum) = (product.into(), length as u64, blob.clone());
        Ok(Part { product, key: 0, count, blob, offset: 0, length, checksum })
    });
    let written = written.iter().map(|record| Ok(Part::decode(record.as_slice())?));
    let mut parts = uploaded.chain(written).collect::<Result<Vec<_>>>()?;
    parts.sort_by(|a, b| (a.key, &a.blob, a.offset).cmp(&(b.key, &b.blob, b.offset)));
    Ok(parts)
}
