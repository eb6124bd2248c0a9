//! Which outputs have been consumed and may go, and who can write them again.

use std::ops::Range;

use sqlx::{PgConnection, PgPool};
use triplet_proto::work::Product;

use super::parts::merged_name;
use crate::error::Result;

/// Marks the blobs in which a run has these products.
pub async fn spend(db: &mut PgConnection, run_id: i64, products: &[Product]) -> Result<()> {
    if products.is_empty() {
        return Ok(());
    }
    let query = sqlx::query(
        "INSERT INTO spent_blobs SELECT DISTINCT blob FROM run_tasks JOIN parts USING (task_id)
         WHERE run_id = $1 AND product = ANY($2) ORDER BY blob ON CONFLICT DO NOTHING",
    );
    let names = Vec::from_iter(products.iter().flat_map(|&it| [it.name(), merged_name(it)]));
    query.bind(run_id).bind(names).execute(db).await?;
    Ok(())
}

/// Marks the blobs of these `shards` whose transits have all been regrouped: by this run, and by each
/// finished run that has them, since its dashboard and its daily runs read what it has not.
pub async fn spend_regrouped(db: &mut PgConnection, run_id: i64, shards: Range<i64>) -> Result<()> {
    let query = sqlx::query(
        "INSERT INTO spent_blobs SELECT blob FROM (
             SELECT blob FROM run_tasks JOIN parts USING (task_id) LEFT JOIN split_shards USING (run_id, key)
             WHERE run_id = $1 AND product = 'calibrated_transits' AND key >= $2 AND key < $3
             GROUP BY blob HAVING count(split_shards.origin_run_id) = count(*)
         ) AS regrouped
         WHERE (SELECT true FROM parts JOIN run_tasks USING (task_id) JOIN runs USING (run_id)
                WHERE blob = regrouped.blob AND state = 'succeeded' AND NOT EXISTS (
                    SELECT FROM split_shards WHERE run_id = runs.run_id AND key = parts.key
                ) LIMIT 1) IS NULL
         ORDER BY blob ON CONFLICT DO NOTHING",
    );
    query.bind(run_id).bind(shards.start).bind(shards.end).execute(db).await?;
    Ok(())
}

/// Marks one blob. If it is lost already, nothing needs deleting.
pub async fn spend_one(db: &mut PgConnection, blob: &str, is_lost: bool) -> Result<()> {
    let query =
        "INSERT INTO spent_blobs VALUES ($1, $2) ON CONFLICT (blob) DO UPDATE SET is_deleted = $2";
    sqlx::query(query).bind(blob).bind(is_lost).execute(db).await?;
    Ok(())
}

/// Notes that these blobs have just been written.
pub async fn restore(db: &mut PgConnection, blobs: &[&str]) -> Result<()> {
    sqlx::query("DELETE FROM spent_blobs WHERE blob = ANY($1)").bind(blobs).execute(db).await?;
    Ok(())
}

/// Some blobs that are spent and still in the store.
pub async fn to_sweep(pool: &PgPool, limit: i64) -> Result<Vec<String>> {
    let query = "SELECT blob FROM spent_blobs WHERE NOT is_deleted ORDER BY blob LIMIT $1";
    Ok(sqlx::query_scalar(query).bind(limit).fetch_all(pool).await?)
}

pub async fn swept(pool: &PgPool, blobs: &[String]) -> Result<()> {
    let query = sqlx::query("UPDATE spent_blobs SET is_deleted = true WHERE blob = ANY($1)");
    query.bind(blobs).execute(pool).await?;
    Ok(())
}

/// For each of a task's `blobs` that is spent, a task that wrote it. That is the last before the reader
/// if there is any, since a later one may itself read what the reader writes.
pub async fn writers(db: &mut PgConnection, reader_id: i64, blobs: &[&str]) -> Result<Vec<i64>> {
    let query = sqlx::query_scalar(
        "SELECT DISTINCT task_id FROM spent_blobs, LATERAL (
             SELECT task_id FROM parts WHERE blob = spent_blobs.blob AND task_id <> $1
             ORDER BY task_id < $1 DESC, task_id DESC LIMIT 1
         ) AS writer WHERE blob = ANY($2)",
    );
    Ok(query.bind(reader_id).bind(blobs).fetch_all(db).await?)
}

/// Keeps later runs from reusing any task whose output is spent.
pub async fn retire_all_writers(db: &mut PgConnection) -> Result<()> {
    let query = "UPDATE tasks SET digest = 'retired ' || task_id
                 WHERE task_id IN (SELECT task_id FROM parts JOIN spent_blobs USING (blob))";
    sqlx::query(query).execute(db).await?;
    Ok(())
}
