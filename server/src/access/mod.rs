//! Who may call, and how much. gRPC and the dashboard pass through the same [`Gate`].

mod connections;
mod keyring;
mod limits;
mod listener;
mod occupancy;
mod pass;
mod rules;
mod scope;
mod socket;
mod tls;
mod voiding;

use std::convert::Infallible;
use std::num::NonZeroU32;

use axum::http::{HeaderMap, header};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
pub use connections::Connections;
use keyring::Keyring;
pub(crate) use keyring::new_secret;
use limits::Limits;
pub(crate) use listener::LimitedListener;
pub(crate) use occupancy::Link;
use pass::Pass;
pub(crate) use rules::Rule;
pub(crate) use scope::Scope;
use sqlx::PgPool;
pub use tls::Tls;
use tokio_util::sync::CancellationToken;
use triplet_proto::v1::{Role, Token};

use crate::database::tokens;
use crate::error::{Error, Result};

/// The terms on which a coordinator answers.
#[derive(Clone)]
pub struct Access {
    /// Encrypts both gRPC and the dashboard.
    pub tls: Option<Tls>,
    /// Whether a call needs a token, even if the database holds none as yet.
    pub requires_tokens: bool,
    /// An admin's token that is not in the database, to make the first ones with.
    pub admin_token: Option<String>,
    /// The most calls that clients may have under way. Workers are not counted.
    pub max_calls: NonZeroU32,
    /// The most calls a second with one token, or in all where there are no tokens.
    pub max_rate: NonZeroU32,
}

impl Access {
    /// The default of [`Self::max_calls`].
    pub const MAX_CALLS: NonZeroU32 = NonZeroU32::new(256).unwrap();
    /// The default of [`Self::max_rate`].
    pub const MAX_RATE: NonZeroU32 = NonZeroU32::new(500).unwrap();
}

impl Default for Access {
    fn default() -> Self {
        Self {
            tls: None,
            requires_tokens: false,
            admin_token: None,
            max_calls: Self::MAX_CALLS,
            max_rate: Self::MAX_RATE,
        }
    }
}

pub(crate) struct Gate {
    pub connections: Connections,
    keyring: Option<Keyring>,
    limits: Limits,
}

impl Gate {
    pub async fn new(access: &Access, connections: Connections, pool: &PgPool) -> Result<Self> {
        let mut keyring = None;
        // A flag that is forgotten at a restart must not open what was closed.
        if access.requires_tokens || tokens::are_in_use(pool).await? {
            keyring = Some(Keyring::open(pool.clone(), access.admin_token.as_deref()).await?);
        }
        Ok(Self { connections, keyring, limits: Limits::new(access) })
    }

    /// Limits come second, so that strangers cannot use them up.
    pub async fn admit(&self, rule: Rule, headers: &HeaderMap, link: &Link) -> Result<Pass> {
        let (Rule::Needs(role, lane) | Rule::NeedsAllDatasets(role, lane)) = rule else {
            return Ok(Pass::of_stranger());
        };
        let (mut caller, mut scope, mut revoked) =
            (String::new(), Scope::All, CancellationToken::new());
        if let Some(keyring) = &self.keyring {
            let secret = secret(headers).ok_or(Error::Unauthenticated("this needs a token"))?;
            let key = keyring.find(&secret).await?;
            let needs_all = matches!(rule, Rule::NeedsAllDatasets(..)) || !Scope::can_limit(role);
            check(&key.token, role, needs_all)?;
            scope = Scope::of(&key.token);
            (caller, revoked) = (key.token.name, key.revoked);
        }
        let place = self.limits.enter(lane, &caller)?;
        Ok(Pass { scope, revoked, place, connection: Some(link.begin_call()) })
    }

    /// Ends the calls of tokens that are revoked, for as long as it is polled.
    pub async fn watch_tokens(&self) -> Infallible {
        match &self.keyring {
            Some(keyring) => keyring.watch().await,
            None => std::future::pending().await,
        }
    }
}

fn check(token: &Token, role: Role, needs_all_datasets: bool) -> Result<()> {
    let name = &token.name;
    if !token.roles().any(|held| grants(held, role)) {
        let role = role.name();
        return Err(Error::Forbidden(format!(
            "this needs the role {role}, which token {name:?} lacks"
        )));
    }
    if needs_all_datasets && !token.datasets.is_empty() {
        return Err(Error::Forbidden(format!(
            "this is about all datasets, and token {name:?} is limited to some; use one that was \
             made without --dataset"
        )));
    }
    Ok(())
}

fn grants(held: Role, needed: Role) -> bool {
    held == needed || held == Role::Admin || (held, needed) == (Role::Submit, Role::Read)
}

/// A bearer token or, from a browser, the password of any user name.
fn secret(headers: &HeaderMap) -> Option<String> {
    let (scheme, value) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("basic") {
        let pair = String::from_utf8(BASE64_STANDARD.decode(value.trim()).ok()?).ok()?;
        return Some(pair.split_once(':')?.1.to_owned());
    }
    scheme.eq_ignore_ascii_case("bearer").then(|| value.trim().to_owned())
}
