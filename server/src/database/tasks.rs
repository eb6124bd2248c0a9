//! Tasks, and the runs that have them.

use std::collections::BTreeMap;

use prost::Message;
use sqlx::PgConnection;
use triplet_proto::digest;
use triplet_proto::v1::Task;

use super::rounds::Position;
use crate::error::Result;
use crate::graph::Step;

/// What many tasks have in common, which is stored once.
pub struct Shared {
    digest: String,
    read_bytes: i64,
}

/// What became of the tasks that a run asked for.
pub struct Added {
    /// The tasks that are new, or that get another chance.
    pub to_queue: Vec<i64>,
    /// Those, and the ones that are in the queue already.
    pub not_done: Vec<i64>,
}

/// A task as it is leased.
pub struct Begun {
    pub task: Task,
    pub fingerprint: i64,
    /// How many of its inputs, from the first, may be missing from the store.
    pub doubtful_inputs: usize,
}

/// How one lease of a task ended.
#[derive(sqlx::FromRow)]
pub struct Attempt {
    pub stage: String,
    pub item_count: i64,
    pub seconds: f64,
}

/// Stores the fields of `common`, for tasks that lack them.
pub async fn share(db: &mut PgConnection, common: &Task) -> Result<Shared> {
    let spec = common.encode_to_vec();
    let shared = Shared { digest: digest(&spec), read_bytes: read_bytes(common) };
    let query = sqlx::query("INSERT INTO shared_specs VALUES ($1, $2) ON CONFLICT DO NOTHING");
    query.bind(&shared.digest).bind(spec).execute(db).await?;
    Ok(shared)
}

fn read_bytes(task: &Task) -> i64 {
    task.inputs.iter().map(|it| it.length.cast_signed()).sum()
}

/// Gives a run some tasks, and holds their rows to the end of the transaction. It takes those in
/// order of digest, so that two runs that share them cannot wait for each other.
pub async fn add(
    db: &mut PgConnection,
    position: &Position,
    step: &Step,
    tasks: &[(Task, &Shared)],
) -> Result<Added> {
    let mut by_digest = BTreeMap::new();
    for (task, shared) in tasks {
        let spec = task.encode_to_vec();
        by_digest
            .insert(digest(&[&spec, shared.digest.as_bytes()].concat()), (spec, (task, *shared)));
    }
    let (digests, (specs, tasks)): (Vec<_>, (Vec<_>, Vec<_>)) = by_digest.into_iter().unzip();
    let numbers = |of: &(dyn Fn(&Task, &Shared) -> i64 + Sync)| {
        Vec::from_iter(tasks.iter().map(|(task, shared)| of(task, shared)))
    };
    let to_queue = sqlx::query_scalar(
        "INSERT INTO tasks (digest, spec, stage, shared_digest, key, item_count, read_bytes, fingerprint)
         SELECT *, ('x' || left(digest, 16))::bit(64)::bigint
         FROM unnest($1::text[], $2::bytea[], $3::text[], $4::text[], $5::bigint[], $6::bigint[], $7::bigint[])
              AS new (digest)
         ON CONFLICT (digest) DO UPDATE SET state = 'queued', failure = '', repairs = 0
         WHERE tasks.state IN ('failed', 'dropped') RETURNING task_id",
    )
    .bind(&digests)
    .bind(specs)
    .bind(Vec::from_iter(tasks.iter().map(|(task, _)| task.work_stage().name())))
    .bind(Vec::from_iter(tasks.iter().map(|(_, shared)| shared.digest.as_str())))
    .bind(numbers(&|task, _| task.key))
    .bind(numbers(&|task, _| {
        task.inputs.iter().filter(|it| step.reads.contains(&it.work_product())).map(|it| it.count).sum()
    }))
    .bind(numbers(&|task, shared| read_bytes(task) + shared.read_bytes))
    .fetch_all(&mut *db)
    .await?;
    // A retry may equal one that the run has inherited. It must still count as this run's, since
    // the next run takes the transits that wait from the last run alone.
    let not_done = sqlx::query_scalar(
        "WITH asked AS (
             SELECT task_id, state = 'done' AS is_done FROM tasks WHERE digest = ANY($3)
         ), linked AS (
             INSERT INTO run_tasks SELECT $1, task_id, is_done, $1, $2 FROM asked
             ON CONFLICT (run_id, task_id) DO UPDATE SET origin_run_id = $1 WHERE $4
         )
         SELECT task_id FROM asked WHERE NOT is_done",
    )
    .bind(position.run_id)
    .bind(position.round)
    .bind(&digests)
    .bind(step.retries())
    .fetch_all(db)
    .await?;
    Ok(Added { to_queue, not_done })
}

/// Gives a daily run its parent's tasks of the stage that begins.
pub async fn inherit(db: &mut PgConnection, position: &Position) -> Result<()> {
    let Some(parent_run_id) = position.parent_run_id else { return Ok(()) };
    let query = sqlx::query(
        "INSERT INTO run_tasks SELECT $1, task_id, true, origin_run_id, $2
         FROM run_tasks JOIN tasks USING (task_id) WHERE run_id = $3 AND stage = $4
           AND round IN (SELECT round FROM run_progress WHERE run_id = $3 AND stage = $4)",
    );
    let query = query.bind(position.run_id).bind(position.round);
    query.bind(parent_run_id).bind(position.stage.name()).execute(db).await?;
    Ok(())
}

/// Takes from a daily run the tasks with these `keys` that it inherited in this round.
pub async fn disown(db: &mut PgConnection, position: &Position, keys: &[i64]) -> Result<()> {
    let query = sqlx::query(
        "DELETE FROM run_tasks USING tasks WHERE run_id = $1 AND round = $2 AND origin_run_id <> $1
           AND tasks.task_id = run_tasks.task_id AND key = ANY($3)",
    );
    query.bind(position.run_id).bind(position.round).bind(keys).execute(db).await?;
    Ok(())
}

/// Notes who has a task, and gives it. Its row is held to the end of the transaction.
pub async fn begin(
    db: &mut PgConnection,
    task_id: i64,
    worker: &str,
    attempt: i32,
) -> Result<Begun> {
    let query = sqlx::query_as(
        "UPDATE tasks SET worker = $2, attempt = $3, leased_at = now() WHERE task_id = $1
         RETURNING spec, (SELECT shared_spec FROM shared_specs WHERE shared_digest = tasks.shared_digest),
                   fingerprint, repairs > 0",
    );
    let (spec, shared, fingerprint, has_met_damage): (Vec<u8>, Option<Vec<u8>>, i64, bool) =
        query.bind(task_id).bind(worker).bind(attempt).fetch_one(db).await?;
    let mut task = Task::decode(spec.as_slice())?;
    let own_inputs = task.inputs.len();
    task.merge(shared.unwrap_or_default().as_slice())?;
    // What tasks share is never scratch.
    let doubtful_inputs = if has_met_damage { task.inputs.len() } else { own_inputs };
    Ok(Begun { task, fingerprint, doubtful_inputs })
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

/// Holds the rows of some tasks that are to be done again, and gives those that must be queued for it.
pub async fn reopen(db: &mut PgConnection, task_ids: &[i64]) -> Result<Vec<i64>> {
    let query = sqlx::query_scalar(
        "WITH held AS (SELECT task_id, state FROM tasks WHERE task_id = ANY($1) ORDER BY digest FOR NO KEY UPDATE)
         UPDATE tasks SET state = 'queued', failure = '' FROM held
         WHERE tasks.task_id = held.task_id AND held.state <> 'queued' RETURNING tasks.task_id",
    );
    Ok(query.bind(task_ids).fetch_all(db).await?)
}

/// Notes that a task has found `blob` damaged, and gives how many times in a row it has.
pub async fn count_repair(db: &mut PgConnection, task_id: i64, blob: &str) -> Result<i32> {
    let query = sqlx::query_scalar(
        "UPDATE tasks SET repairs = CASE WHEN damaged_blob = $2 THEN repairs + 1 ELSE 1 END, damaged_blob = $2
         WHERE task_id = $1 RETURNING repairs",
    );
    Ok(query.bind(task_id).bind(blob).fetch_one(db).await?)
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
