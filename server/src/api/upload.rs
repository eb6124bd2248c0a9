//! Receiving the messages of a batch, within limits of time and size.

use std::time::Duration;

use prost::Message;
use tokio::time::error::Elapsed;
use tokio::time::timeout;
use tonic::{Status, Streaming};
use triplet_proto::transport::MAX_BLOB_BYTES;
use triplet_proto::v1::upload_batch_request::Part;
use triplet_proto::v1::{BatchHeader, UploadBatchRequest};

use super::requests::check_name;
use crate::CheckedBatch;

/// An upload that stalls, or only trickles, gives up its place.
const LONGEST_PAUSE: Duration = Duration::from_secs(120);
const LONGEST_UPLOAD: Duration = Duration::from_secs(900);

pub async fn receive(
    messages: Streaming<UploadBatchRequest>,
) -> Result<(BatchHeader, CheckedBatch), Status> {
    let (header, parts) = timeout(LONGEST_UPLOAD, gather(messages)).await.map_err(too_slow)??;
    let batch = tokio::task::spawn_blocking(move || CheckedBatch::of(parts)).await;
    Ok((header, batch.map_err(|error| Status::internal(error.to_string()))??))
}

fn too_slow(_: Elapsed) -> Status {
    Status::deadline_exceeded("the upload is too slow; send smaller batches and messages")
}

async fn gather(
    mut messages: Streaming<UploadBatchRequest>,
) -> Result<(BatchHeader, Vec<Part>), Status> {
    let first = timeout(LONGEST_PAUSE, messages.message()).await.map_err(too_slow)??;
    let Some(Part::Header(header)) = first.and_then(|first| first.part) else {
        return Err(Status::invalid_argument("the first message of an upload must be its header"));
    };
    check_name("dataset", &header.dataset)?;
    check_name("idempotency_key", &header.idempotency_key)?;

    let (mut parts, mut bytes) = (Vec::new(), 0);
    while let Some(message) =
        timeout(LONGEST_PAUSE, messages.message()).await.map_err(too_slow)??
    {
        bytes += message.encoded_len() + size_of::<Part>();
        if bytes > MAX_BLOB_BYTES {
            let limit = MAX_BLOB_BYTES >> 20;
            return Err(Status::resource_exhausted(format!(
                "a batch holds {limit} MB at most; split it"
            )));
        }
        parts.extend(message.part);
    }
    Ok((header, parts))
}
