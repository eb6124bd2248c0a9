//! The store, as reached directly or through the coordinator.

use bytes::{Bytes, BytesMut};
use futures::{StreamExt, TryStreamExt, stream};
use tokio_util::sync::CancellationToken;
use tonic::Status;
use triplet_proto::digest;
use triplet_proto::transport::{Connection, MAX_BLOB_BYTES, chunks};
use triplet_proto::v1::worker_service_client::WorkerServiceClient;
use triplet_proto::v1::{Part, ReadPartRequest, WriteBlobRequest};
use triplet_store::Store;

use crate::patience::persist;

pub type Client = WorkerServiceClient<Connection>;

const READS_AT_ONCE: usize = 8;

pub struct Blobs {
    pub client: Client,
    pub store: Option<Store>,
    pub stop: CancellationToken,
}

impl Blobs {
    /// The content of each part, in order.
    pub async fn read(&self, parts: &[Part]) -> Result<Vec<Bytes>, Status> {
        let read = |index: usize| persist(&self.stop, move || self.read_once(&parts[index]));
        stream::iter(0..parts.len()).map(read).buffered(READS_AT_ONCE).try_collect().await
    }

    /// Stores `content`, and gives its name.
    pub async fn write(&self, content: Bytes) -> Result<String, Status> {
        persist(&self.stop, || self.write_once(content.clone())).await
    }

    async fn read_once(&self, part: &Part) -> Result<Bytes, Status> {
        if let Some(store) = &self.store {
            return Ok(store.read(part).await?);
        }
        let mut content = BytesMut::with_capacity(MAX_BLOB_BYTES.min(part.length as usize));
        let request = ReadPartRequest { part: Some(part.clone()) };
        let mut replies = self.client.clone().read_part(request).await?.into_inner();
        while let Some(reply) = replies.message().await? {
            content.extend_from_slice(&reply.chunk);
        }
        (digest(&content) == part.checksum).then(|| content.freeze()).ok_or_else(damaged_on_its_way)
    }

    async fn write_once(&self, content: Bytes) -> Result<String, Status> {
        if let Some(store) = &self.store {
            return Ok(store.write(content).await?);
        }
        let expected = digest(&content);
        let requests = stream::iter(chunks(content).map(|chunk| WriteBlobRequest { chunk }));
        let blob = self.client.clone().write_blob(requests).await?.into_inner().blob;
        (blob == expected).then_some(blob).ok_or_else(damaged_on_its_way)
    }
}

fn damaged_on_its_way() -> Status {
    Status::unavailable("a blob was damaged on its way")
}
