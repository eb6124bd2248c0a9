//! The store, as reached through the coordinator.

use bytes::{Bytes, BytesMut};
use futures::{StreamExt, TryStreamExt, stream};
use tonic::Status;
use tonic::transport::Channel;
use triplet_proto::digest;
use triplet_proto::transport::chunks;
use triplet_proto::v1::worker_service_client::WorkerServiceClient;
use triplet_proto::v1::{Part, ReadPartRequest, WriteBlobRequest};

pub type Client = WorkerServiceClient<Channel>;

const READS_AT_ONCE: usize = 8;

/// The content of each part, in order.
pub async fn read(client: &Client, parts: &[Part]) -> Result<Vec<Bytes>, Status> {
    let reads = stream::iter(parts.to_vec()).map(|part| read_part(client.clone(), part));
    reads.buffered(READS_AT_ONCE).try_collect().await
}

async fn read_part(mut client: Client, part: Part) -> Result<Bytes, Status> {
    let mut content = BytesMut::with_capacity(part.length as usize);
    let mut replies = client.read_part(ReadPartRequest { part: Some(part) }).await?.into_inner();
    while let Some(reply) = replies.message().await? {
        content.extend_from_slice(&reply.chunk);
    }
    Ok(content.freeze())
}

/// Stores `content`, and gives its name.
pub async fn write(mut client: Client, content: Bytes) -> Result<String, Status> {
    let expected = digest(&content);
    let requests = stream::iter(chunks(content).map(|chunk| WriteBlobRequest { chunk }));
    let blob = client.write_blob(requests).await?.into_inner().blob;
    if blob == expected {
        Ok(blob)
    } else {
        Err(Status::unavailable("a blob was damaged on its way"))
    }
}
