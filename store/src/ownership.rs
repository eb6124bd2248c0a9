//! The two small objects that say whose blobs these are.

use object_store::ObjectStoreExt;

use crate::{Result, Store, StoreError};

/// Names the database. Its backups bear the same name.
const OWNER: &str = "owner";
/// Tells that database from its backups.
const KEEPER: &str = "keeper";

impl Store {
    /// The id of the database that has claimed this store, if one has.
    pub async fn owner(&self) -> Result<Option<String>> {
        self.line(OWNER).await
    }

    /// Records the id of the database that this store belongs to.
    pub async fn claim(&self, owner: &str) -> Result<()> {
        self.put_line(OWNER, owner).await
    }

    /// The same store, which from now on writes and deletes only while it bears this `owner`.
    #[must_use]
    pub fn owned_by(self, owner: &str) -> Self {
        Self { expected_owner: Some(owner.to_owned()), ..self }
    }

    /// What the last coordinator that wrote here said of its database.
    pub async fn keeper(&self) -> Result<Option<String>> {
        self.check_owner().await?;
        self.line(KEEPER).await
    }

    /// Records what [`Self::keeper`] gives.
    pub async fn set_keeper(&self, keeper: &str) -> Result<()> {
        self.check_owner().await?;
        self.put_line(KEEPER, keeper).await
    }

    pub(crate) async fn check_owner(&self) -> Result<()> {
        match self.expected_owner.is_none() || self.owner().await? == self.expected_owner {
            true => Ok(()),
            false => Err(StoreError::Swapped),
        }
    }

    async fn line(&self, name: &str) -> Result<Option<String>> {
        match self.objects.get(&name.into()).await {
            Ok(found) => Ok(Some(String::from_utf8_lossy(&found.bytes().await?).trim().to_owned())),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    async fn put_line(&self, name: &str, line: &str) -> Result<()> {
        self.objects.put(&name.into(), format!("{line}\n").into()).await?;
        Ok(())
    }
}
