//! Which runs wait for which tasks. Whoever changes a task's waits holds that task's row, and no more,
//! so tasks end side by side.

use sqlx::PgConnection;

use crate::error::Result;

/// Has each of some runs wait for each of some tasks.
pub async fn add(db: &mut PgConnection, run_ids: &[i64], task_ids: &[i64]) -> Result<()> {
    let query = sqlx::query(
        "INSERT INTO waits SELECT * FROM unnest($1::bigint[]) AS task_id, unnest($2::bigint[]) AS run_id
         ON CONFLICT DO NOTHING",
    );
    query.bind(task_ids).bind(run_ids).execute(db).await?;
    Ok(())
}

/// The runs that are under way and wait for a task, each with its trace context.
pub async fn runs_of(db: &mut PgConnection, task_id: i64) -> Result<Vec<(i64, String)>> {
    let query = sqlx::query_as(
        "SELECT run_id, traceparent FROM waits JOIN runs USING (run_id)
         WHERE task_id = $1 AND state = 'running' ORDER BY run_id",
    );
    Ok(query.bind(task_id).fetch_all(db).await?)
}

pub async fn end(db: &mut PgConnection, task_id: i64) -> Result<()> {
    sqlx::query("DELETE FROM waits WHERE task_id = $1").bind(task_id).execute(db).await?;
    Ok(())
}

/// Fails every run that waits for a task that has failed.
pub async fn fail_runs(db: &mut PgConnection, task_id: i64) -> Result<()> {
    let query = sqlx::query(
        "UPDATE runs SET state = 'failed', ended_at = now(), failure = tasks.stage || ': ' || tasks.failure
         FROM tasks JOIN waits USING (task_id)
         WHERE task_id = $1 AND runs.run_id = waits.run_id AND runs.state = 'running'",
    );
    query.bind(task_id).execute(&mut *db).await?;
    end(db, task_id).await
}
