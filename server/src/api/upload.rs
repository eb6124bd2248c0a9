//! Receiving a batch. It is checked whole before any of it is stored.

use bytes::Bytes;
use prost::Message;
use tonic::{Status, Streaming};
use triplet_proto::Identifier;
use triplet_proto::transport::{MAX_BATCH_TRANSITS, MAX_BLOB_BYTES};
use triplet_proto::v1::upload_batch_request::Part;
use triplet_proto::v1::{BatchHeader, Product, ReducedTransits, UploadBatchRequest};

use crate::error::{Error, Result};

const MAX_NAME_CHARACTERS: usize = 200;

pub struct Upload {
    pub product: Product,
    pub content: Bytes,
    pub transit_count: i64,
}

pub async fn receive(
    mut messages: Streaming<UploadBatchRequest>,
) -> Result<(BatchHeader, Upload), Status> {
    let Some(Part::Header(header)) = messages.message().await?.and_then(|first| first.part) else {
        return Err(Status::invalid_argument("the first message of an upload must be its header"));
    };
    check_name("dataset", &header.dataset)?;
    check_name("idempotency_key", &header.idempotency_key)?;

    let (mut parts, mut bytes) = (Vec::new(), 0);
    while let Some(message) = messages.message().await? {
        bytes += message.encoded_len();
        if bytes > MAX_BLOB_BYTES {
            let limit = MAX_BLOB_BYTES >> 20;
            return Err(Status::resource_exhausted(format!(
                "a batch holds {limit} MB at most; split it"
            )));
        }
        parts.extend(message.part);
    }
    let upload = tokio::task::spawn_blocking(move || assemble(parts)).await;
    Ok((header, upload.map_err(|error| Status::internal(error.to_string()))??))
}

pub fn check_name(field: &str, name: &str) -> Result<()> {
    if (1..=MAX_NAME_CHARACTERS).contains(&name.chars().count()) && !name.contains(char::is_control)
    {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "{field} must have 1 to {MAX_NAME_CHARACTERS} characters, and no control characters"
    )))
}

fn assemble(parts: Vec<Part>) -> Result<Upload> {
    let mut batch = ReducedTransits::default();
    for part in parts {
        match part {
            Part::Header(_) => return Err(Error::Invalid("an upload has one header".to_owned())),
            Part::Reduced(reduced) => batch.transits.extend(reduced.transits),
        }
    }
    let count = batch.transits.len();
    if !(1..=MAX_BATCH_TRANSITS).contains(&count) {
        return Err(Error::Invalid(format!(
            "a batch holds 1 to {MAX_BATCH_TRANSITS} transits, and this one has {count}"
        )));
    }
    let mut identifier = Identifier::default();
    for (index, reduced) in batch.transits.iter_mut().enumerate() {
        if let Err(error) = reduced.clone().into_parts() {
            return Err(Error::Invalid(format!("transit {index} of the batch: {error}")));
        }
        identifier.identify(reduced);
    }
    let content = batch.encode_to_vec().into();
    Ok(Upload { product: Product::ReducedTransits, content, transit_count: count as i64 })
}
