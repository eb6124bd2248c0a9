//! Runs: their place in the work graph, and their descriptions.

use std::collections::BTreeMap;

use sqlx::{PgConnection, Row};
use triplet_proto::v1::{CalibrationUse, Run, RunSelector, RunState, StageProgress, Verdict};
use triplet_proto::work::{Product, Stage};

use super::parts;
use crate::error::{Error, Result};
use crate::graph::GRAPH;

/// What the planner needs to know of a run.
pub struct Position {
    /// Unspecified before the first.
    pub stage: Stage,
    pub recipe_toml: String,
    pub code_version: String,
    pub is_daily: bool,
    pub parent_run_id: Option<i64>,
}

pub async fn position(db: &mut PgConnection, run_id: i64) -> Result<Position> {
    let query = sqlx::query_as(
        "SELECT stage, recipe_toml, code_version, provisional, parent_run_id FROM runs WHERE run_id = $1",
    );
    let (stage, recipe_toml, code_version, is_daily, parent_run_id): (Option<String>, _, _, _, _) =
        query.bind(run_id).fetch_one(db).await?;
    Ok(Position {
        stage: Stage::named(&stage.unwrap_or_default()),
        recipe_toml,
        code_version,
        is_daily,
        parent_run_id,
    })
}

pub async fn begin_stage(
    db: &mut PgConnection,
    run_id: i64,
    stage: Stage,
    pending: i64,
) -> Result<()> {
    sqlx::query("UPDATE runs SET stage = $2, pending_tasks = $3 WHERE run_id = $1")
        .bind(run_id)
        .bind(stage.name())
        .bind(pending)
        .execute(db)
        .await?;
    Ok(())
}

pub async fn succeed(db: &mut PgConnection, run_id: i64) -> Result<()> {
    sqlx::query("UPDATE runs SET state = 'succeeded', ended_at = now() WHERE run_id = $1")
        .bind(run_id)
        .execute(db)
        .await?;
    tracing::info!(run_id, "run succeeded");
    Ok(())
}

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
        let provisional = row.try_get("provisional")?;
        runs.push(Run {
            run_id,
            dataset: row.try_get("name")?,
            state: RunState::named(row.try_get("state")?).into(),
            recipe_name: row.try_get("recipe_name")?,
            recipe_toml: row.try_get("recipe_toml")?,
            code_version: row.try_get("code_version")?,
            batch_count: row.try_get("batch_count")?,
            transit_count: row.try_get("transit_count")?,
            dataset_digest: row.try_get("dataset_digest")?,
            stages: progress(db, run_id).await?,
            failure: row.try_get("failure")?,
            started_at: row.try_get("started")?,
            ended_at: row.try_get::<Option<String>, _>("ended")?.unwrap_or_default(),
            provisional,
            parent_run_id: row.try_get("parent_run_id")?,
            schedule: row.try_get("schedule")?,
            verdict: Verdict::named(row.try_get::<Option<&str>, _>("verdict")?.unwrap_or_default())
                .into(),
            library_digest: row.try_get("library_digest")?,
            calibrations_used: calibrations_used(db, run_id, provisional).await?,
        });
    }
    Ok(runs)
}

async fn progress(db: &mut PgConnection, run_id: i64) -> Result<Vec<StageProgress>> {
    let mut rows: Vec<(String, i64, i64, i64, f64, i64)> = sqlx::query_as(
        "SELECT stage, count(*), count(*) FILTER (WHERE state = 'done'), count(*) FILTER (WHERE reused),
                coalesce(sum(cpu_seconds) FILTER (WHERE NOT reused), 0),
                coalesce(sum(read_bytes) FILTER (WHERE NOT reused AND state = 'done'), 0)::bigint
         FROM run_tasks JOIN tasks USING (task_id) WHERE run_id = $1 GROUP BY stage",
    )
    .bind(run_id)
    .fetch_all(db)
    .await?;
    rows.sort_by_key(|(stage, ..)| GRAPH.iter().position(|step| step.stage.name() == *stage));
    let stages = rows.into_iter().map(
        |(stage, task_count, done_count, reused_count, cpu_seconds, read_bytes)| StageProgress {
            stage,
            task_count,
            done_count,
            reused_count,
            cpu_seconds,
            read_bytes,
        },
    );
    Ok(stages.collect())
}

/// A daily run leaves out the transits that wait, since each day tries them again.
async fn calibrations_used(
    db: &mut PgConnection,
    run_id: i64,
    is_daily: bool,
) -> Result<Vec<CalibrationUse>> {
    let query = sqlx::query_as(
        "SELECT origin_run_id, sum(item_count)::bigint FROM run_tasks JOIN tasks USING (task_id)
         WHERE run_id = $1 AND stage = $2 GROUP BY origin_run_id",
    );
    let tried = query.bind(run_id).bind(Stage::FullExtraction.name()).fetch_all(&mut *db).await?;
    let mut counts: BTreeMap<i64, i64> = tried.into_iter().collect();
    if is_daily {
        for waiting in parts::held(db, run_id, Product::UncalibratedTransits).await? {
            *counts.entry(waiting.origin_run_id).or_default() -= waiting.part.count;
        }
    }
    let used = counts.into_iter().filter(|&(_, transit_count)| transit_count > 0);
    Ok(used.map(|(run_id, transit_count)| CalibrationUse { run_id, transit_count }).collect())
}
