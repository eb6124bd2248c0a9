//! `WorkerService`: leases, and the store on the workers' behalf.

use std::time::Duration;

use bytes::BytesMut;
use futures::{FutureExt, StreamExt, stream};
use tonic::{Request, Response, Status, Streaming};
use triplet_proto::transport::{MAX_BLOB_BYTES, chunks};
use triplet_proto::v1;
use triplet_proto::v1::worker_service_server::WorkerService;

use super::requests::check_name;
use super::{Api, Replies, Reply};
use crate::error::Error;

/// How long a call for a task waits for one.
const LONG_POLL: Duration = Duration::from_secs(10);

#[tonic::async_trait]
impl WorkerService for Api {
    async fn lease_task(
        &self,
        request: Request<v1::LeaseTaskRequest>,
    ) -> Reply<v1::LeaseTaskResponse> {
        let request = request.into_inner();
        self.coordinator.check_worker(&request)?;
        check_name("worker", &request.worker)?;
        let enough = tokio::time::timeout(LONG_POLL, self.stop.cancelled()).map(drop);
        let leased = self.coordinator.lease_within(&request.worker, enough).await?;
        Ok(Response::new(leased.unwrap_or_default()))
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
        self.coordinator.complete(lease.unwrap_or_default(), output.unwrap_or_default()).await?;
        Ok(Response::new(v1::CompleteTaskResponse {}))
    }

    async fn fail_task(
        &self,
        request: Request<v1::FailTaskRequest>,
    ) -> Reply<v1::FailTaskResponse> {
        self.coordinator.fail(request.into_inner()).await?;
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
        let blob = self.coordinator.store.write(content.freeze()).await.map_err(Error::from)?;
        Ok(Response::new(v1::WriteBlobResponse { blob }))
    }
}
