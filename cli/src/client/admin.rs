//! The commands' side of `AdminService`.

use anyhow::bail;
use triplet_proto::v1::{
    CollectUnusedRequest, CollectUnusedResponse, CreateTokenRequest, Dataset, DeleteDatasetRequest,
    ListDatasetsRequest, ListTokensRequest, RevokeTokenRequest, Token,
};

use super::Client;

impl Client {
    /// Gives its secret.
    pub(crate) async fn create_token(&self, request: CreateTokenRequest) -> anyhow::Result<String> {
        let call = async |_| self.admin.clone().create_token(request.clone()).await;
        let made = self.call(call).await?;
        if made.datasets.is_empty() && !request.datasets.is_empty() {
            self.revoke_token(request.name).await?;
            bail!(
                "{}: is too old to limit a token to datasets, so the token is revoked again; \
                 upgrade the coordinator",
                self.url,
            );
        }
        Ok(made.secret)
    }

    pub(crate) async fn list_tokens(&self) -> anyhow::Result<Vec<Token>> {
        let call = async |_| self.admin.clone().list_tokens(ListTokensRequest {}).await;
        Ok(self.call(call).await?.tokens)
    }

    pub(crate) async fn revoke_token(&self, name: String) -> anyhow::Result<()> {
        let request = RevokeTokenRequest { name };
        self.call(async |_| self.admin.clone().revoke_token(request.clone()).await).await.map(drop)
    }

    pub(crate) async fn list_datasets(&self) -> anyhow::Result<Vec<Dataset>> {
        let call = async |_| self.admin.clone().list_datasets(ListDatasetsRequest {}).await;
        Ok(self.call(call).await?.datasets)
    }

    pub(crate) async fn delete_dataset(&self, name: String) -> anyhow::Result<()> {
        let request = DeleteDatasetRequest { name };
        self.call(async |_| self.admin.clone().delete_dataset(request.clone()).await)
            .await
            .map(drop)
    }

    pub(crate) async fn collect_unused(
        &self,
        take_over_store: bool,
    ) -> anyhow::Result<CollectUnusedResponse> {
        let request = CollectUnusedRequest { take_over_store };
        self.call(async |_| self.admin.clone().collect_unused(request).await).await
    }
}
