//! Receiving a batch. It is checked whole before any of it is stored.

use std::collections::BTreeSet;
use std::time::Duration;

use bytes::Bytes;
use prost::Message;
use tokio::time::error::Elapsed;
use tokio::time::timeout;
use tonic::{Status, Streaming};
use triplet_proto::Identifier;
use triplet_proto::transport::{MAX_BATCH_TRANSITS, MAX_BLOB_BYTES};
use triplet_proto::v1::upload_batch_request::Part;
use triplet_proto::v1::{
    BatchHeader, FileInPlace, Mission, RawBatch, ReducedTransits, ReferenceSpectra,
    TemplateLibrary, UploadBatchRequest,
};
use triplet_proto::work::Product;

use super::requests::check_name;
use crate::error::{Error, Result};

/// An upload that stalls, or only trickles, gives up its place.
const LONGEST_PAUSE: Duration = Duration::from_secs(120);
const LONGEST_UPLOAD: Duration = Duration::from_secs(900);

pub struct Upload {
    pub product: Product,
    pub content: Bytes,
    pub transit_count: i64,
}

pub async fn receive(
    messages: Streaming<UploadBatchRequest>,
) -> Result<(BatchHeader, Upload), Status> {
    let (header, parts) = timeout(LONGEST_UPLOAD, gather(messages)).await.map_err(too_slow)??;
    let upload = tokio::task::spawn_blocking(move || assemble(parts)).await;
    Ok((header, upload.map_err(|error| Status::internal(error.to_string()))??))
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

fn assemble(parts: Vec<Part>) -> Result<Upload> {
    // Messages that are written one after another decode as one.
    let (mut products, mut content) = (BTreeSet::new(), Vec::new());
    let mut reduced = ReducedTransits::default();
    for part in parts {
        let (product, bytes) = match part {
            Part::Header(_) => return Err(Error::Invalid("an upload has one header".to_owned())),
            // These are written only once they have their ids.
            Part::Reduced(ReducedTransits { transits, file_in_place }) => {
                reduced.transits.extend(transits);
                reduced.file_in_place = file_in_place.or(reduced.file_in_place);
                (Product::ReducedTransits, Vec::new())
            }
            Part::Raw(message) => (Product::RawBatch, message.encode_to_vec()),
            Part::Mission(message) => (Product::Mission, message.encode_to_vec()),
            Part::ReferenceSpectra(message) => (Product::ReferenceSpectra, message.encode_to_vec()),
            Part::Library(message) => (Product::Library, message.encode_to_vec()),
        };
        products.insert(product);
        content.extend(bytes);
    }
    let mut content = Bytes::from(content);
    let (Some(product), true) = (products.pop_first(), products.is_empty()) else {
        return Err(Error::Invalid("an upload needs content, all of one kind".to_owned()));
    };
    let count = match product {
        Product::Mission => Mission::decode(content.clone())?.checked().map(|_| 0)?,
        Product::ReferenceSpectra => {
            ReferenceSpectra::decode(content.clone())?.checked().map(|_| 0)?
        }
        Product::Library => TemplateLibrary::decode(content.clone())?.checked().map(|_| 0)?,
        Product::RawBatch => RawBatch::decode(content.clone())?.checked()?.transits.len(),
        _ => {
            if let Some(file) = &reduced.file_in_place {
                return registration(file, reduced.transits.len());
            }
            let batch = identified(reduced)?;
            content = batch.encode_to_vec().into();
            batch.transits.len()
        }
    };
    if count > MAX_BATCH_TRANSITS {
        return Err(Error::TooLarge(format!(
            "a batch holds {MAX_BATCH_TRANSITS} transits at most, and this one has {count}; split it"
        )));
    }
    Ok(Upload { product, content, transit_count: count as i64 })
}

/// The coordinator never opens a file in place. Its transits are counted when a worker has.
fn registration(file: &FileInPlace, transits_beside_it: usize) -> Result<Upload> {
    if transits_beside_it > 0 {
        return Err(Error::Invalid("a batch holds transits or a file in place, not both".into()));
    }
    file.check()?;
    Ok(Upload {
        product: Product::FileInPlace,
        content: file.encode_to_vec().into(),
        transit_count: 0,
    })
}

fn identified(mut batch: ReducedTransits) -> Result<ReducedTransits> {
    if batch.transits.is_empty() {
        return Err(Error::Invalid("the batch holds no transits".to_owned()));
    }
    let mut identifier = Identifier::default();
    for (index, reduced) in batch.transits.iter_mut().enumerate() {
        let is_corrected_once =
            reduced.transit.as_ref().map_or(Ok(()), |it| it.check_corrected_once());
        if let Err(error) = reduced.clone().into_parts().and(is_corrected_once) {
            return Err(Error::Invalid(format!("transit {index} of the batch: {error}")));
        }
        identifier.identify(reduced);
    }
    Ok(batch)
}
