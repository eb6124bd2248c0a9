//! Voiding the tokens of a restored backup, which knows nothing of later revocations.

use super::Access;
use crate::coordinator::Coordinator;
use crate::database::tokens;
use crate::error::{Error, Result};

impl Access {
    /// Revokes every token in the coordinator's database, unless that was done for `occasion`
    /// before. From then on the database asks for tokens, even while it holds none.
    ///
    /// It changes nothing without an [`Access::admin_token`], since nobody could call afterwards.
    pub async fn void_tokens(&self, coordinator: &Coordinator, occasion: &str) -> Result<()> {
        let mut db = coordinator.pool.begin().await?;
        if !tokens::record_voiding(&mut db, occasion).await? {
            tracing::warn!(
                occasion,
                "no token is voided, since that was done for this occasion before; drop \
                 --void-tokens or, after another restore, give it a new name"
            );
            return Ok(db.rollback().await?);
        }
        if self.admin_token.is_none() {
            return Err(Error::NotReady(
                "with its tokens void nobody could call, so none is voided yet; set \
                 TRIPLET_ADMIN_TOKEN to the output of `openssl rand -hex 32`, and make new ones \
                 with it"
                    .to_owned(),
            ));
        }
        let count = tokens::delete_all(&mut db).await?;
        db.commit().await?;
        tracing::info!(occasion, count, "tokens voided");
        Ok(())
    }
}
