//! Listing and deleting datasets, and what ties their store to this database.

use sqlx::{PgConnection, PgPool};
use triplet_proto::v1::Dataset;

use crate::error::{Error, Result};

pub async fn list(pool: &PgPool) -> Result<Vec<Dataset>> {
    let query = sqlx::query_as(
        "SELECT name, count(*), sum(transit_count)::bigint, sum(length)::bigint,
                (SELECT count(*) FROM runs WHERE dataset_id = datasets.dataset_id), count(DISTINCT location)
         FROM datasets JOIN batches USING (dataset_id) GROUP BY datasets.dataset_id ORDER BY name",
    );
    let dataset = |(name, batch_count, transit_count, uploaded_bytes, run_count, files)| Dataset {
        name,
        batch_count,
        transit_count,
        uploaded_bytes,
        run_count,
        uncounted_file_count: files,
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

/// The id that this database's store must bear, and whether it must hold any batch.
pub async fn store_owner(pool: &PgPool) -> Result<(String, bool)> {
    let query = sqlx::query_as("SELECT id, EXISTS (SELECT FROM batches) FROM store_owner");
    Ok(query.fetch_one(pool).await?)
}

/// What tells this database from a restored dump of it, and the id of its last batch. The sequence
/// would not do for that, since it leaps ahead when a copy of the cluster is recovered.
pub async fn identity(db: &mut PgConnection) -> Result<(String, i64)> {
    let query = sqlx::query_as(
        "SELECT system_identifier || '/' || oid, (SELECT coalesce(max(batch_id), 0) FROM batches)
         FROM pg_control_system(), pg_database WHERE datname = current_database()",
    );
    Ok(query.fetch_one(db).await?)
}
