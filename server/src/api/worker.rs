//! `WorkerService`: leases, and the store on the workers' behalf.

use std::time::Duration;

use bytes::BytesMut;
use futures::{StreamExt, stream};
use tokio::time::Instant;
use tonic::{Request, Response, Status, Streaming};
use triplet_proto::transport::{MAX_BLOB_BYTES, chunks};
use triplet_proto::v1;
use triplet_proto::v1::worker_service_server::WorkerService;

use super::requests::check_name;
use super::{Api, Replies, Reply};
use crate::database::health;

/// How long a call for a task waits for one.
const LONG_POLL: Duration = Duration::from_secs(10);

#[tonic::async_trait]
impl WorkerService for Api {
    async fn lease_task(
        &self,
        request: Request<v1::LeaseTaskRequest>,
    ) -> Reply<v1::LeaseTaskResponse> {
        let v1::LeaseTaskRequest { worker, code_version } = request.into_inner();
        self.coordinator.require_version(&code_version)?;
        check_name("worker", &worker)?;
        health::see_worker(&self.coordinator.pool, &worker).await?;
        let (deadline, mut changes) = (Instant::now() + LONG_POLL, self.coordinator.changes());
        while Instant::now() < deadline && !self.stop.is_cancelled() {
            if let Some(leased) = self.coordinator.lease(&worker).await? {
                return Ok(Response::new(leased));
            }
            self.stop.run_until_cancelled(changes.next()).await;
        }
        Ok(Response::new(v1::LeaseTaskResponse::default()))
    }

    async fn heartbeat(
        &self,
        request: Request<v1::HeartbeatRequest>,
    ) -> Reply<v1::HeartbeatResponse> {
        self.coordinator.renew(request.into_inner().lease.unwrap_or_default()).await?;
        Ok(Response::new(v1::HeartbeatResponse {}))
    }

    async fn complete_task(
        &self,
        request: Request<v1::CompleteTaskRequest>,
    ) -> Reply<v1::CompleteTaskResponse> {
        let v1::CompleteTaskRequest { lease, output } = request.into_inner();
        self.coordinator.complete(lease.unwrap_or_default(), &output.unwrap_or_default()).await?;
        Ok(Response::new(v1::CompleteTaskResponse {}))
    }

    async fn fail_task(
        &self,
        request: Request<v1::FailTaskRequest>,
    ) -> Reply<v1::FailTaskResponse> {
        let v1::FailTaskRequest { lease, cause, permanent } = request.into_inner();
        self.coordinator.fail(lease.unwrap_or_default(), &cause, permanent).await?;
        Ok(Response::new(v1::FailTaskResponse {}))
    }

    type ReadPartStream = Replies<v1::ReadPartResponse>;

    async fn read_part(
        &self,
        request: Request<v1::ReadPartRequest>,
    ) -> Reply<Self::ReadPartStream> {
        let content =
            self.coordinator.store.read(&request.into_inner().part.unwrap_or_default()).await?;
        let replies = chunks(content).map(|chunk| Ok(v1::ReadPartResponse { chunk }));
        Ok(Response::new(stream::iter(replies).boxed()))
    }

    async fn write_blob(
        &self,
        request: Request<Streaming<v1::WriteBlobRequest>>,
    ) -> Reply<v1::WriteBlobResponse> {
        let (mut messages, mut content) = (request.into_inner(), BytesMut::new());
        while let Some(message) = messages.message().await? {
            content.extend_from_slice(&message.chunk);
            if content.len() > MAX_BLOB_BYTES {
                let limit = MAX_BLOB_BYTES >> 20;
                return Err(Status::resource_exhausted(format!("a blob holds {limit} MB at most")));
            }
        }
        let blob = self.coordinator.store.write(content.freeze()).await?;
        Ok(Response::new(v1::WriteBlobResponse { blob }))
    }
}
