//! Tokens. A secret never reaches Postgres; its hash does.

use std::collections::HashMap;

use sqlx::{PgConnection, PgPool};
use triplet_proto::v1::{Role, Token};

use crate::error::{Error, Result};

pub async fn add(
    pool: &PgPool,
    name: &str,
    digest: &str,
    roles: &[Role],
    datasets: &[String],
) -> Result<()> {
    let query = "INSERT INTO tokens (name, digest, roles, datasets) VALUES ($1, $2, $3, $4)
                 ON CONFLICT DO NOTHING";
    let roles: Vec<String> = roles.iter().map(|role| role.name()).collect();
    match sqlx::query(query)
        .bind(name)
        .bind(digest)
        .bind(roles)
        .bind(datasets)
        .execute(pool)
        .await?
        .rows_affected()
    {
        0 => Err(Error::Conflict(format!(
            "there is a token {name:?} already; revoke it, or take another name"
        ))),
        _ => Ok(()),
    }
}

pub async fn by_digest(pool: &PgPool) -> Result<HashMap<String, Token>> {
    type Row = (String, String, Vec<String>, Vec<String>, String);
    let rows: Vec<Row> = sqlx::query_as(
        r#"SELECT digest, name, roles, datasets,
                  to_char(created_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"')
           FROM tokens"#,
    )
    .fetch_all(pool)
    .await?;
    let tokens = rows.into_iter().map(|(digest, name, roles, datasets, created_at)| {
        let roles = roles.iter().map(|role| Role::named(role).into()).collect();
        (digest, Token { name, roles, created_at, datasets })
    });
    Ok(tokens.collect())
}

pub async fn delete(pool: &PgPool, name: &str) -> Result<()> {
    let query = sqlx::query("DELETE FROM tokens WHERE name = $1").bind(name);
    match query.execute(pool).await?.rows_affected() {
        0 => Err(Error::NotFound(format!(
            "there is no token {name:?}; `triplet token list` lists them"
        ))),
        _ => Ok(()),
    }
}

/// Gives how many there were.
pub async fn delete_all(db: &mut PgConnection) -> Result<u64> {
    Ok(sqlx::query("DELETE FROM tokens").execute(db).await?.rows_affected())
}

/// Whether the occasion is new. It waits for another coordinator that is recording the same.
pub async fn record_voiding(db: &mut PgConnection, occasion: &str) -> Result<bool> {
    let query = sqlx::query("INSERT INTO token_voidings VALUES ($1) ON CONFLICT DO NOTHING");
    Ok(query.bind(occasion).execute(db).await?.rows_affected() > 0)
}

/// Whether the database holds a token, or has had its tokens voided.
pub async fn are_in_use(pool: &PgPool) -> Result<bool> {
    let query = "SELECT EXISTS (SELECT FROM tokens) OR EXISTS (SELECT FROM token_voidings)";
    Ok(sqlx::query_scalar(query).fetch_one(pool).await?)
}

/// The ids of the latest runs that a token for `datasets` may see, or of those only `run_id`.
pub async fn latest_runs_of(
    pool: &PgPool,
    datasets: &[String],
    run_id: Option<i64>,
    limit: i64,
) -> Result<Vec<i64>> {
    let query = sqlx::query_scalar(
        "SELECT run_id FROM runs JOIN datasets USING (dataset_id)
         WHERE name = ANY($1) AND ($2::bigint IS NULL OR run_id = $2) ORDER BY run_id DESC LIMIT $3",
    );
    Ok(query.bind(datasets).bind(run_id).bind(limit).fetch_all(pool).await?)
}
