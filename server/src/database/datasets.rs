//! Listing and deleting datasets, and finding what none of them uses.

use sqlx::{PgConnection, PgPool};
use triplet_proto::v1::Dataset;

use crate::error::{Error, Result};

pub async fn list(pool: &PgPool) -> Result<Vec<Dataset>> {
    let query = sqlx::query_as(
        "SELECT name, count(*), sum(transit_count)::bigint, sum(length)::bigint,
                (SELECT count(*) FROM runs WHERE dataset_id = datasets.dataset_id)
         FROM datasets JOIN batches USING (dataset_id) GROUP BY datasets.dataset_id ORDER BY name",
    );
    let dataset = |(name, batch_count, transit_count, uploaded_bytes, run_count)| Dataset {
        name,
        batch_count,
        transit_count,
        uploaded_bytes,
        run_count,
    };
    Ok(query.fetch_all(pool).await?.into_iter().map(dataset).collect())
}

/// Its tasks stay, since other datasets may share them.
pub async fn delete(db: &mut PgConnection, name: &str) -> Result<()> {
    let query = sqlx::query_as(
        "SELECT dataset_id, (SELECT min(name) FROM schedules WHERE dataset = $1),
                (SELECT min(run_id) FROM runs WHERE dataset_id = datasets.dataset_id AND state = 'running')
         FROM datasets WHERE name = $1",
    );
    let found: Option<(i64, Option<String>, Option<i64>)> =
        query.bind(name).fetch_optional(&mut *db).await?;
    let dataset_id = match found {
        Some((dataset_id, None, None)) => dataset_id,
        Some((_, Some(schedule), _)) => {
            return Err(Error::NotReady(format!(
                "schedule {schedule:?} runs dataset {name:?}; remove it first"
            )));
        }
        Some((_, _, Some(run_id))) => {
            return Err(Error::NotReady(format!(
                "run {run_id} of dataset {name:?} is under way; wait for it, or cancel it"
            )));
        }
        None => {
            return Err(Error::NotFound(format!(
                "there is no dataset {name:?}; `triplet dataset list` lists them"
            )));
        }
    };
    for statement in [
        "UPDATE schedules SET last_run_id = NULL FROM runs WHERE run_id = last_run_id AND dataset_id = $1",
        "DELETE FROM run_tasks WHERE run_id IN (SELECT run_id FROM runs WHERE dataset_id = $1)",
        "DELETE FROM run_batches WHERE run_id IN (SELECT run_id FROM runs WHERE dataset_id = $1)",
        "DELETE FROM runs WHERE dataset_id = $1",
        "DELETE FROM batches WHERE dataset_id = $1",
        "DELETE FROM datasets WHERE dataset_id = $1",
    ] {
        sqlx::query(statement).bind(dataset_id).execute(&mut *db).await?;
    }
    Ok(())
}

/// Deletes the tasks that no run has, with all that they found, and counts them.
pub async fn delete_unused_tasks(db: &mut PgConnection) -> Result<i64> {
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
    Ok(query.fetch_one(db).await?)
}

/// The `blobs` that are neither a batch nor a task's output.
pub async fn unused_blobs(db: &mut PgConnection, blobs: &[&str]) -> Result<Vec<String>> {
    let query = sqlx::query_scalar(
        "SELECT name FROM unnest($1::text[]) AS name
         WHERE NOT EXISTS (SELECT FROM batches WHERE blob = name)
           AND NOT EXISTS (SELECT FROM parts WHERE blob = name)",
    );
    Ok(query.bind(blobs).fetch_all(db).await?)
}

/// The id that this database's store must bear, and whether it must hold any batch.
pub async fn store_owner(pool: &PgPool) -> Result<(String, bool)> {
    let query = sqlx::query_as("SELECT id, EXISTS (SELECT FROM batches) FROM store_owner");
    Ok(query.fetch_one(pool).await?)
}
