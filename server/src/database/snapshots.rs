//! Starting a run: the batches that it takes, and the run that it builds on.

use sqlx::PgConnection;
use triplet_science::Recipe;

use crate::error::{Error, Result};

/// What a run is to be.
pub struct NewRun<'a> {
    pub dataset: &'a str,
    pub recipe: &'a Recipe,
    pub is_daily: bool,
    pub schedule: &'a str,
    /// The run whose batches it takes, in place of those that the dataset holds now.
    pub retries: Option<i64>,
}

/// Takes the snapshot. Content that was uploaded under several keys is in it once, and of
/// the tables that describe the whole dataset, and of the files at one location, only the latest are.
/// Postgres joins no text beyond 1 GB, so the digest of many batches is the hash of the hashes of
/// 4096 groups.
pub async fn take(
    db: &mut PgConnection,
    new: &NewRun<'_>,
    code_version: &str,
    traceparent: &str,
) -> Result<i64> {
    let run_id = sqlx::query_scalar(
        "WITH snapshot AS (
             SELECT DISTINCT ON (slot) batches.*,
                    CASE WHEN product IN ('mission', 'reference_spectra', 'library') THEN product
                         ELSE coalesce(location, blob) END AS slot
             FROM batches JOIN datasets USING (dataset_id)
             WHERE name = $1 AND ($8::bigint IS NULL OR batch_id IN (SELECT batch_id FROM run_batches WHERE run_id = $8))
             ORDER BY slot, CASE WHEN product IN ('mission', 'reference_spectra', 'library', 'file_in_place') THEN offered_at END DESC, batch_id
         ), groups AS (
             SELECT encode(sha256(string_agg(blob, '' ORDER BY blob)::bytea), 'hex') AS digest FROM snapshot
             GROUP BY CASE WHEN (SELECT count(*) > 1000000 FROM snapshot) THEN left(blob, 3) END
         ), run AS (
             INSERT INTO runs (dataset_id, dataset_digest, batch_count, transit_count, uncounted_file_count,
                               recipe_name, recipe_toml, code_version, provisional, schedule, traceparent, library_digest)
             SELECT dataset_id,
                    (SELECT CASE count(*) WHEN 1 THEN min(digest)
                            ELSE encode(sha256(string_agg(digest, '' ORDER BY digest)::bytea), 'hex') END FROM groups),
                    count(*), sum(transit_count), count(location), $2, $3, $4, $5, $6, $7,
                    coalesce(max(blob) FILTER (WHERE product = 'library' AND length > 0), '')
             FROM snapshot GROUP BY dataset_id RETURNING run_id
         ), members AS (
             INSERT INTO run_batches SELECT run_id, batch_id, run_id FROM run, snapshot
         )
         SELECT run_id FROM run",
    )
    .bind(new.dataset)
    .bind(&new.recipe.name)
    .bind(new.recipe.to_toml())
    .bind(code_version)
    .bind(new.is_daily)
    .bind(new.schedule)
    .bind(traceparent)
    .bind(new.retries);
    run_id.fetch_optional(db).await?.ok_or_else(|| {
        Error::NotFound(format!(
            "there is no dataset {:?}; upload a batch to it first",
            new.dataset
        ))
    })
}

pub async fn has_raw_batches(db: &mut PgConnection, run_id: i64) -> Result<bool> {
    let query = sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM batches JOIN run_batches USING (batch_id) WHERE run_id = $1 AND product = 'raw_batch')",
    );
    Ok(query.bind(run_id).fetch_one(db).await?)
}

/// The run that an earlier call with this idempotency key started.
pub async fn started_with(db: &mut PgConnection, dataset: &str, key: &str) -> Result<Option<i64>> {
    let query = sqlx::query_scalar(
        "SELECT run_id FROM runs JOIN datasets USING (dataset_id) WHERE name = $1 AND idempotency_key = $2",
    );
    Ok(query.bind(dataset).bind(key).fetch_optional(db).await?)
}

pub async fn record_key(db: &mut PgConnection, run_id: i64, key: &str) -> Result<()> {
    let query = sqlx::query("UPDATE runs SET idempotency_key = nullif($2, '') WHERE run_id = $1");
    query.bind(run_id).bind(key).execute(db).await?;
    Ok(())
}

/// The daily run of a dataset that is under way.
pub async fn daily_under_way(db: &mut PgConnection, dataset: &str) -> Result<Option<i64>> {
    let query = sqlx::query_scalar(
        "SELECT run_id FROM runs JOIN datasets USING (dataset_id)
         WHERE name = $1 AND provisional AND state = 'running'",
    );
    Ok(query.bind(dataset).fetch_optional(db).await?)
}

/// The best run for a daily run to build on: the last of the line that began last, so that a
/// reprocessing is taken up even if daily runs went on beside it. It has no spectra that this one lacks.
pub async fn best_parent(db: &mut PgConnection, run_id: i64) -> Result<Option<i64>> {
    let query = sqlx::query_scalar(
        "SELECT parent.run_id FROM runs child JOIN runs parent USING (dataset_id, recipe_toml, code_version)
         WHERE child.run_id = $1 AND parent.state = 'succeeded'
           AND (parent.transit_count <= child.transit_count OR child.uncounted_file_count > 0)
           AND parent.library_digest = child.library_digest
           AND NOT EXISTS (
               SELECT blob FROM run_batches JOIN batches USING (batch_id)
               WHERE run_id = parent.run_id AND product NOT IN ('mission', 'reference_spectra', 'library')
               EXCEPT SELECT blob FROM run_batches JOIN batches USING (batch_id) WHERE run_id = $1)
         ORDER BY coalesce(parent.first_run_id, parent.run_id) DESC, parent.run_id DESC LIMIT 1",
    );
    Ok(query.bind(run_id).fetch_optional(db).await?)
}

/// Records the parent, and which batches it had already.
pub async fn descend(db: &mut PgConnection, run_id: i64, parent_run_id: i64) -> Result<()> {
    let query = sqlx::query(
        "WITH line AS (
             UPDATE runs SET parent_run_id = $2,
                    first_run_id = (SELECT coalesce(first_run_id, run_id) FROM runs WHERE run_id = $2)
             WHERE run_id = $1
         ), known AS (
             SELECT blob, origin_run_id FROM run_batches JOIN batches USING (batch_id) WHERE run_id = $2
         )
         UPDATE run_batches SET origin_run_id = known.origin_run_id FROM known JOIN batches USING (blob)
         WHERE run_id = $1 AND batches.batch_id = run_batches.batch_id",
    );
    query.bind(run_id).bind(parent_run_id).execute(db).await?;
    Ok(())
}

/// The time of a run's last transit.
pub async fn last_obmt(db: &mut PgConnection, run_id: i64) -> Result<Option<f64>> {
    let query =
        "SELECT max(obmt) FROM transit_results JOIN run_tasks USING (task_id) WHERE run_id = $1";
    Ok(sqlx::query_scalar(query).bind(run_id).fetch_one(db).await?)
}

/// The trace contexts of some of the uploads that brought a run's new batches.
pub async fn upload_traces(db: &mut PgConnection, run_id: i64) -> Result<Vec<String>> {
    let query = sqlx::query_scalar(
        "SELECT DISTINCT ON (split_part(traceparent, '-', 2)) traceparent
         FROM run_batches JOIN batches USING (batch_id)
         WHERE run_id = $1 AND origin_run_id = $1 AND traceparent <> '' LIMIT 32",
    );
    Ok(query.bind(run_id).fetch_all(db).await?)
}
