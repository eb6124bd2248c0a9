//! Finding what no dataset uses, and keeping others from it while it is deleted.

use std::time::Duration;

use sqlx::{PgConnection, PgPool};

use crate::error::Result;

/// Deletes the tasks that no run has, with all that they found, and counts them.
pub async fn delete_tasks(db: &mut PgConnection) -> Result<i64> {
    let query = sqlx::query_scalar(
        "WITH unused AS (
             DELETE FROM tasks WHERE NOT EXISTS (SELECT FROM run_tasks WHERE task_id = tasks.task_id)
             RETURNING task_id
         ), a AS (DELETE FROM parts WHERE task_id IN (TABLE unused)),
            b AS (DELETE FROM source_results WHERE task_id IN (TABLE unused)),
            c AS (DELETE FROM transit_results WHERE task_id IN (TABLE unused)),
            d AS (DELETE FROM calibrations WHERE task_id IN (TABLE unused)),
            e AS (DELETE FROM calibration_units WHERE task_id IN (TABLE unused)),
            f AS (DELETE FROM verifications WHERE task_id IN (TABLE unused)),
            g AS (DELETE FROM verification_figures WHERE task_id IN (TABLE unused))
         SELECT count(*) FROM unused",
    );
    let count = query.fetch_one(&mut *db).await?;
    for statement in [
        "DELETE FROM shared_specs WHERE NOT EXISTS (SELECT FROM tasks WHERE shared_digest = shared_specs.shared_digest)",
        "DELETE FROM spent_blobs WHERE NOT EXISTS (SELECT FROM parts WHERE blob = spent_blobs.blob)",
        "DELETE FROM condemned_blobs WHERE until < now()",
    ] {
        sqlx::query(statement).execute(&mut *db).await?;
    }
    Ok(count)
}

/// Those of `blobs` that are spent, or are neither a batch nor a task's output.
pub async fn among(db: &mut PgConnection, blobs: &[&str]) -> Result<Vec<String>> {
    let query = sqlx::query_scalar(
        "SELECT name FROM unnest($1::text[]) AS name
         WHERE NOT EXISTS (SELECT FROM batches WHERE blob = name)
           AND (NOT EXISTS (SELECT FROM parts WHERE blob = name) OR EXISTS (SELECT FROM spent_blobs WHERE blob = name))",
    );
    Ok(query.bind(blobs).fetch_all(db).await?)
}

/// Keeps `blobs` from being written for some `time`, or until [`release`] is given the id that it gives.
pub async fn condemn(db: &mut PgConnection, blobs: &[String], time: Duration) -> Result<i64> {
    let query = sqlx::query_scalar(
        "INSERT INTO condemned_blobs (blobs, until)
         VALUES ($1, clock_timestamp() + $2 * interval '1 second') RETURNING page_id",
    );
    Ok(query.bind(blobs).bind(time.as_secs_f64()).fetch_one(db).await?)
}

pub async fn release(pool: &PgPool, page_id: i64) -> Result<()> {
    sqlx::query("DELETE FROM condemned_blobs WHERE page_id = $1")
        .bind(page_id)
        .execute(pool)
        .await?;
    Ok(())
}

pub async fn is_condemned(db: &mut PgConnection, blob: &str) -> Result<bool> {
    let query = sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM condemned_blobs WHERE until > clock_timestamp() AND $1 = ANY(blobs))",
    );
    Ok(query.bind(blob).fetch_one(db).await?)
}
