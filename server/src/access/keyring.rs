//! The tokens, copied from Postgres so that a call need not ask it.

use std::collections::HashMap;
use std::convert::Infallible;
use std::time::{Duration, Instant};

use sqlx::PgPool;
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;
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

/// A token, and the signal that ends its calls.
#[derive(Clone)]
pub struct Key {
    pub token: Token,
    pub revoked: CancellationToken,
}

pub struct Keyring {
    pool: PgPool,
    admin_digest: Option<String>,
    copy: Mutex<Reading>,
}

struct Reading {
    read_at: Instant,
    by_digest: HashMap<String, Key>,
}

impl Keyring {
    pub async fn open(pool: PgPool, admin_token: Option<&str>) -> Result<Self> {
        let mut copy = Reading { read_at: Instant::now(), by_digest: HashMap::new() };
        copy.renew(&pool).await?;
        if copy.by_digest.is_empty() && admin_token.is_none() {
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
    pub async fn find(&self, secret: &str) -> Result<Key> {
        let (asked_at, digest) = (Instant::now(), digest(secret.as_bytes()));
        if self.admin_digest.as_ref() == Some(&digest) {
            let token = Token { roles: vec![Role::Admin.into()], ..Token::default() };
            return Ok(Key { token, revoked: CancellationToken::new() });
        }
        let mut copy = self.copy.lock().await;
        // A token that is unknown may be new. Calls that wait together share one reading.
        let is_doubtful =
            copy.read_at + MAX_AGE < asked_at || !copy.by_digest.contains_key(&digest);
        if copy.read_at < asked_at && is_doubtful {
            copy.renew(&self.pool).await?;
        }
        let key = copy.by_digest.get(&digest).cloned();
        key.ok_or(Error::Unauthenticated("the token is unknown, or has been revoked"))
    }

    /// Notices revocations even while no new call comes.
    pub async fn watch(&self) -> Infallible {
        loop {
            tokio::time::sleep(MAX_AGE / 2).await;
            // The coordinator's other rounds warn when Postgres is away.
            if let Err(error) = self.copy.lock().await.renew(&self.pool).await {
                tracing::debug!(cause = %error, "the tokens cannot be read");
            }
        }
    }
}

impl Reading {
    /// Reads the tokens again, and ends the calls of those that have gone.
    async fn renew(&mut self, pool: &PgPool) -> Result<()> {
        let (read_at, tokens) = (Instant::now(), tokens::by_digest(pool).await?);
        let mut before = std::mem::take(&mut self.by_digest);
        for (digest, token) in tokens {
            let revoked = before.remove(&digest).map(|key| key.revoked).unwrap_or_default();
            self.by_digest.insert(digest, Key { token, revoked });
        }
        before.values().for_each(|key| key.revoked.cancel());
        self.read_at = read_at;
        Ok(())
    }
}
