//! Runs, and their descriptions.

use sqlx::{PgConnection, Row};
use triplet_proto::v1::{Run, RunSelector, RunState, Verdict};

use super::progress;
use crate::error::{Error, Result};

/// Whether the run was still under way.
pub async fn cancel(db: &mut PgConnection, run_id: i64) -> Result<bool> {
    let query = "UPDATE runs SET state = 'cancelled', ended_at = now() WHERE run_id = $1 AND state = 'running'";
    Ok(sqlx::query(query).bind(run_id).execute(db).await?.rows_affected() > 0)
}

/// A later run of the same dataset that has not ended badly, and has batches that this one lacks.
pub async fn successor(db: &mut PgConnection, run_id: i64) -> Result<Option<i64>> {
    let query = sqlx::query_scalar(
        "SELECT max(later.run_id) FROM runs own JOIN runs later USING (dataset_id)
         WHERE own.run_id = $1 AND later.run_id > $1 AND later.state IN ('running', 'succeeded')
           AND later.dataset_digest <> own.dataset_digest",
    );
    Ok(query.bind(run_id).fetch_one(db).await?)
}

/// The run that `selector` picks.
pub async fn get(db: &mut PgConnection, selector: &RunSelector) -> Result<Run> {
    list(db, selector, 1).await?.pop().ok_or_else(|| {
        let id = selector.run_id.map(|id| format!(" {id}")).unwrap_or_default();
        let of = selector.dataset.as_ref().map(|name| format!(" of dataset {name:?}"));
        let of = of.unwrap_or_default();
        Error::NotFound(format!("there is no run{id}{of}; `triplet status` lists the runs"))
    })
}

/// The latest runs that fit `selector`.
pub async fn list(db: &mut PgConnection, selector: &RunSelector, limit: i64) -> Result<Vec<Run>> {
    let rows = sqlx::query(
        r#"SELECT runs.*, name,
                  (SELECT verdict FROM verifications JOIN run_tasks USING (task_id)
                   WHERE run_id = runs.run_id AND runs.state = 'succeeded') AS verdict,
                  to_char(started_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS started,
                  to_char(ended_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS ended
           FROM runs JOIN datasets USING (dataset_id)
           WHERE ($1::bigint IS NULL OR run_id = $1) AND ($2::text IS NULL OR name = $2)
           ORDER BY run_id DESC LIMIT $3"#,
    )
    .bind(selector.run_id)
    // Postgres refuses a NUL in text. No dataset's name has a control character, so none is found.
    .bind(selector.dataset.as_ref().map(|name| name.replace('\0', "\u{1}")))
    .bind(limit)
    .fetch_all(&mut *db)
    .await?;
    let mut runs = Vec::new();
    for row in rows {
        let run_id = row.try_get("run_id")?;
        runs.push(Run {
            run_id,
            dataset: row.try_get("name")?,
            state: RunState::named(row.try_get("state")?).into(),
            recipe_name: row.try_get("recipe_name")?,
            recipe_toml: row.try_get("recipe_toml")?,
            code_version: row.try_get("code_version")?,
            batch_count: row.try_get("batch_count")?,
            transit_count: row.try_get("transit_count")?,
            uncounted_file_count: row.try_get("uncounted_file_count")?,
            dataset_digest: row.try_get("dataset_digest")?,
            stages: progress::of_run(db, run_id, row.try_get("round")?).await?,
            failure: row.try_get("failure")?,
            started_at: row.try_get("started")?,
            ended_at: row.try_get::<Option<String>, _>("ended")?.unwrap_or_default(),
            provisional: row.try_get("provisional")?,
            parent_run_id: row.try_get("parent_run_id")?,
            schedule: row.try_get("schedule")?,
            verdict: Verdict::named(row.try_get::<Option<&str>, _>("verdict")?.unwrap_or_default())
                .into(),
            library_digest: row.try_get("library_digest")?,
            calibrations_used: progress::calibrations_used(db, run_id).await?,
        });
    }
    Ok(runs)
}
