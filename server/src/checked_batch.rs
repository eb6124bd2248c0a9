//! A batch in the form in which it is stored. It is checked whole before any of it is.

use std::collections::BTreeSet;

use prost::Message;
use triplet_proto::Identifier;
use triplet_proto::transport::MAX_BATCH_TRANSITS;
use triplet_proto::v1::upload_batch_request::Part;
use triplet_proto::v1::{
    FileInPlace, Mission, RawBatch, ReducedTransits, ReferenceSpectra, TemplateLibrary,
};
use triplet_proto::work::Product;
use triplet_store::Blob;

use crate::error::{Error, Result};

/// A batch that is ready for [`crate::Coordinator::add_batch`]. A clone shares its content.
#[derive(Clone, Debug)]
pub struct CheckedBatch {
    pub(crate) product: Product,
    pub(crate) blob: Blob,
    pub(crate) transit_count: i64,
    /// The file that it stands for, if that stays in place.
    pub(crate) file: Option<FileInPlace>,
}

impl CheckedBatch {
    /// An idempotency key that follows from its content.
    pub fn key(&self) -> String {
        format!("{}-{}", self.product.name(), self.blob.name())
    }

    /// Joins the parts of a batch, and checks them. It blocks.
    pub fn of(parts: Vec<Part>) -> Result<Self> {
        // Messages that are written one after another decode as one.
        let (mut products, mut content) = (BTreeSet::new(), Vec::new());
        let (mut reduced, mut whole_raw) = (ReducedTransits::default(), None);
        let is_in_one_part = parts.len() == 1;
        for part in parts {
            let (product, bytes) = match part {
                Part::Header(_) => {
                    return Err(Error::Invalid("an upload has one header".to_owned()));
                }
                // These are written only once they have their ids.
                Part::Reduced(ReducedTransits { transits, file_in_place }) => {
                    reduced.transits.extend(transits);
                    reduced.file_in_place = file_in_place.or(reduced.file_in_place);
                    (Product::ReducedTransits, Vec::new())
                }
                Part::Raw(message) => {
                    let bytes = message.encode_to_vec();
                    whole_raw = is_in_one_part.then_some(message);
                    (Product::RawBatch, bytes)
                }
                Part::Mission(message) => (Product::Mission, message.encode_to_vec()),
                Part::ReferenceSpectra(it) => (Product::ReferenceSpectra, it.encode_to_vec()),
                Part::Library(message) => (Product::Library, message.encode_to_vec()),
            };
            products.insert(product);
            if content.is_empty() { content = bytes } else { content.extend(bytes) }
        }
        let (Some(product), true) = (products.pop_first(), products.is_empty()) else {
            return Err(Error::Invalid("an upload needs content, all of one kind".to_owned()));
        };
        let joined = content.as_slice();
        let count = match product {
            Product::Mission => Mission::decode(joined)?.checked().map(|_| 0)?,
            Product::ReferenceSpectra => ReferenceSpectra::decode(joined)?.checked().map(|_| 0)?,
            Product::Library => TemplateLibrary::decode(joined)?.checked().map(|_| 0)?,
            Product::RawBatch => {
                whole_raw.map_or_else(|| RawBatch::decode(joined), Ok)?.checked()?.transits.len()
            }
            _ => {
                if let Some(file) = reduced.file_in_place {
                    return registration(file, reduced.transits.len());
                }
                let batch = identified(reduced)?;
                content = batch.encode_to_vec();
                batch.transits.len()
            }
        };
        if count > MAX_BATCH_TRANSITS {
            return Err(Error::TooLarge(format!(
                "a batch holds {MAX_BATCH_TRANSITS} transits at most, and this one has {count}; split it"
            )));
        }
        Ok(Self {
            product,
            blob: Blob::of(content.into()),
            transit_count: count as i64,
            file: None,
        })
    }
}

/// The coordinator never opens a file in place. Its transits are counted when a worker has.
fn registration(file: FileInPlace, transits_beside_it: usize) -> Result<CheckedBatch> {
    if transits_beside_it > 0 {
        return Err(Error::Invalid("a batch holds transits or a file in place, not both".into()));
    }
    file.check()?;
    Ok(CheckedBatch {
        product: Product::FileInPlace,
        blob: Blob::of(file.encode_to_vec().into()),
        transit_count: 0,
        file: Some(file),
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
