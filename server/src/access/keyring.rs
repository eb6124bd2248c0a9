//! The tokens, copied from Postgres so that a call need not ask it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use sqlx::PgPool;
use tokio::sync::Mutex;
use triplet_proto::digest;
use triplet_proto::v1::{Role, Token};

use crate::database::tokens;
use crate::error::{Error, Result};

/// How long a token may work after it is revoked.
const MAX_AGE: Duration = Duration::from_secs(1);

/// The secret of a new token. It has 256 random bits, so its hash needs neither salt nor stretching.
pub fn new_secret() -> Result<String, getrandom::Error> {
    let mut random = [0; 32];
    getrandom::fill(&mut random)?;
    Ok(format!("triplet_{}", digest(&random)))
}

pub struct Keyring {
    pool: PgPool,
    admin_digest: Option<String>,
    /// When they were read, and the tokens by digest.
    copy: Mutex<(Instant, HashMap<String, Token>)>,
}

impl Keyring {
    pub async fn open(pool: PgPool, admin_token: Option<&str>) -> Result<Self> {
        let copy = (Instant::now(), tokens::by_digest(&pool).await?);
        if copy.1.is_empty() && admin_token.is_none() {
            return Err(Error::NotReady(
                "calls need tokens and there are none; set TRIPLET_ADMIN_TOKEN to the output of \
                 `openssl rand -hex 32`, and make the others with it"
                    .to_owned(),
            ));
        }
        let admin_digest = admin_token.map(|secret| digest(secret.as_bytes()));
        Ok(Self { pool, admin_digest, copy: Mutex::new(copy) })
    }

    /// Only hashes are compared, so the time that it takes tells nothing of a secret.
    pub async fn find(&self, secret: &str) -> Result<Token> {
        let (asked_at, digest) = (Instant::now(), digest(secret.as_bytes()));
        if self.admin_digest.as_ref() == Some(&digest) {
            return Ok(Token { roles: vec![Role::Admin.into()], ..Token::default() });
        }
        let mut copy = self.copy.lock().await;
        // A token that is unknown may be new. Calls that wait together share one reading.
        let (read_at, known) = &*copy;
        if *read_at < asked_at && (*read_at + MAX_AGE < asked_at || !known.contains_key(&digest)) {
            *copy = (Instant::now(), tokens::by_digest(&self.pool).await?);
        }
        let token = copy.1.get(&digest).cloned();
        token.ok_or(Error::Unauthenticated("the token is unknown, or has been revoked"))
    }
}
