//! `AdminService`: tokens, and what takes up room.

use tonic::{Request, Response, Status};
use triplet_proto::digest;
use triplet_proto::v1::admin_service_server::AdminService;
use triplet_proto::v1::{self, Role};

use super::requests::check_name;
use super::{Api, Reply, scoped};
use crate::access::{Scope, new_secret};
use crate::database::{datasets, tokens};

#[tonic::async_trait]
impl AdminService for Api {
    async fn create_token(
        &self,
        request: Request<v1::CreateTokenRequest>,
    ) -> Reply<v1::CreateTokenResponse> {
        let request = request.into_inner();
        check_name("name", &request.name)?;
        let roles: Vec<Role> = request.roles().filter(|&role| role != Role::Unspecified).collect();
        if roles.is_empty() || roles.len() < request.roles.len() {
            return Err(Status::invalid_argument(
                "a token needs one or more of the roles read, submit, worker and admin",
            ));
        }
        let mut datasets = request.datasets;
        datasets.iter().try_for_each(|name| check_name("dataset", name))?;
        datasets.sort();
        datasets.dedup();
        if !datasets.is_empty()
            && let Some(role) = roles.iter().find(|&&role| !Scope::can_limit(role))
        {
            return Err(Status::invalid_argument(format!(
                "the role {} reaches every dataset, so it cannot be limited to some; give it a \
                 token of its own, without --dataset",
                role.name(),
            )));
        }
        let secret = new_secret().map_err(|error| Status::internal(error.to_string()))?;
        let digest = digest(secret.as_bytes());
        tokens::add(&self.coordinator.pool, &request.name, &digest, &roles, &datasets).await?;
        tracing::info!(name = request.name, ?roles, ?datasets, "token created");
        Ok(Response::new(v1::CreateTokenResponse { secret, datasets }))
    }

    async fn list_tokens(
        &self,
        _: Request<v1::ListTokensRequest>,
    ) -> Reply<v1::ListTokensResponse> {
        let mut tokens: Vec<_> =
            tokens::by_digest(&self.coordinator.pool).await?.into_values().collect();
        tokens.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(Response::new(v1::ListTokensResponse { tokens }))
    }

    async fn revoke_token(
        &self,
        request: Request<v1::RevokeTokenRequest>,
    ) -> Reply<v1::RevokeTokenResponse> {
        let name = request.into_inner().name;
        check_name("name", &name)?;
        tokens::delete(&self.coordinator.pool, &name).await?;
        tracing::info!(name, "token revoked");
        Ok(Response::new(v1::RevokeTokenResponse {}))
    }

    async fn list_datasets(
        &self,
        request: Request<v1::ListDatasetsRequest>,
    ) -> Reply<v1::ListDatasetsResponse> {
        let (scope, _) = scoped(request)?;
        let mut datasets = datasets::list(&self.coordinator.pool).await?;
        datasets.retain(|dataset| scope.holds(&dataset.name));
        Ok(Response::new(v1::ListDatasetsResponse { datasets }))
    }

    async fn delete_dataset(
        &self,
        request: Request<v1::DeleteDatasetRequest>,
    ) -> Reply<v1::DeleteDatasetResponse> {
        let name = request.into_inner().name;
        check_name("name", &name)?;
        self.coordinator.delete_dataset(&name).await?;
        Ok(Response::new(v1::DeleteDatasetResponse {}))
    }

    async fn collect_unused(
        &self,
        request: Request<v1::CollectUnusedRequest>,
    ) -> Reply<v1::CollectUnusedResponse> {
        let takes_over = request.into_inner().take_over_store;
        Ok(Response::new(self.coordinator.collect_unused(takes_over).await?))
    }
}
