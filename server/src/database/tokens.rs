//! Tokens. A secret never reaches Postgres; its hash does.

use std::collections::HashMap;

use sqlx::PgPool;
use triplet_proto::v1::{Role, Token};

use crate::error::{Error, Result};

pub async fn add(pool: &PgPool, name: &str, digest: &str, roles: &[Role]) -> Result<()> {
    let query =
        "INSERT INTO tokens (name, digest, roles) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
    let roles: Vec<String> = roles.iter().map(|role| role.name()).collect();
    match sqlx::query(query)
        .bind(name)
        .bind(digest)
        .bind(roles)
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
    let rows: Vec<(String, String, Vec<String>, String)> = sqlx::query_as(
        r#"SELECT digest, name, roles, to_char(created_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"')
           FROM tokens"#,
    )
    .fetch_all(pool)
    .await?;
    let tokens = rows.into_iter().map(|(digest, name, roles, created_at)| {
        let roles = roles.iter().map(|role| Role::named(role).into()).collect();
        (digest, Token { name, roles, created_at })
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
