//! What tasks hand to one another. Only the code version that wrote a product reads it, since that
//! version is part of every task's identity, so its encoding needs no schema.

use bytes::Bytes;
use prost::Message;
use serde::Serialize;
use serde::de::DeserializeOwned;
use triplet_proto::v1::{self, Calibrations, Part, TaskOutput};
use triplet_proto::work::Product;
use triplet_proto::{AppliedCalibrations, InvalidMessage, digest, grouped};
use triplet_science::steps::ingestion::Mission;

use crate::failure::Failure;
use crate::processor_time::coding;

/// The parts that a task reads, with their content.
pub struct Inputs(pub Vec<(Part, Bytes)>);

impl Inputs {
    /// The content of each part of `product`.
    pub fn of(&self, product: Product) -> impl Iterator<Item = &Bytes> {
        self.0
            .iter()
            .filter(move |(part, _)| part.work_product() == product)
            .map(|(_, bytes)| bytes)
    }

    /// The parts of `products`, by key.
    pub fn by_key(&self, products: &[Product]) -> impl Iterator<Item = (i64, Self)> + use<> {
        let wanted = self.0.iter().filter(|(part, _)| products.contains(&part.work_product()));
        grouped(wanted.map(|it| (it.0.key, it.clone())))
            .into_iter()
            .map(|(key, parts)| (key, Self(parts)))
    }

    /// What `check` makes of a product that was uploaded, or of an empty one if the run has none.
    pub fn uploaded<M: Message + Default, T>(
        &self,
        product: Product,
        check: impl FnOnce(M) -> Result<T, InvalidMessage>,
    ) -> Result<T, Failure> {
        let content = self.of(product).next().cloned().unwrap_or_default();
        coding(|| Ok(check(M::decode(content).map_err(Failure::permanent)?)?))
    }

    /// The mission's tables; a run on reduced spectra has none.
    pub fn mission(&self) -> Result<Option<Mission>, Failure> {
        let read = |_| self.uploaded(Product::Mission, |it: v1::Mission| it.checked());
        self.of(Product::Mission).next().map(read).transpose()
    }

    /// Another run's calibrations, if the mission's tables come with any.
    pub fn given_calibrations(&self) -> Result<Option<Calibrations>, Failure> {
        self.uploaded(Product::Mission, |it: v1::Mission| Ok(it.calibrations))
    }

    /// The calibrations to apply: those that are given, or else those of this run that the task reads.
    pub fn calibrations(&self) -> Result<AppliedCalibrations, Failure> {
        if let Some(given) =
            self.uploaded(Product::Mission, |it: v1::Mission| it.given_calibrations())?
        {
            return Ok(given);
        }
        Ok(AppliedCalibrations {
            bias_models: self.items(Product::BiasModels)?,
            scatter_maps: self.items(Product::ScatterMaps)?,
            epochs: self.items(Product::EpochCalibrations)?,
            traps: self.items(Product::ChargeTraps)?,
            profiles: self.items(Product::AcrossScanProfiles)?,
        })
    }

    /// All the items of a product that an earlier task wrote.
    pub fn items<T: DeserializeOwned>(&self, product: Product) -> Result<Vec<T>, Failure> {
        coding(|| {
            let mut items = Vec::new();
            for content in self.of(product) {
                items.extend(postcard::from_bytes::<Vec<T>>(content).map_err(Failure::permanent)?);
            }
            Ok(items)
        })
    }
}

/// What a task gives. Its parts are ranges of one blob, and lack that blob's name until it is stored.
#[derive(Default)]
pub struct Outputs {
    pub blob: Vec<u8>,
    pub message: TaskOutput,
    /// The part of its processor time that went on [`coding`].
    pub coding_seconds: f64,
}

impl Outputs {
    /// Adds one part of `product` for each key.
    pub fn add<T: Serialize>(
        &mut self,
        product: Product,
        items: impl IntoIterator<Item = (i64, T)>,
    ) {
        grouped(items).into_iter().for_each(|(key, items)| self.add_part(product, key, &items));
    }

    pub fn add_part<T: Serialize>(&mut self, product: Product, key: i64, items: &[T]) {
        let offset = self.blob.len();
        self.blob = coding(|| postcard::to_extend(items, std::mem::take(&mut self.blob)))
            .expect("products are plain data");
        self.end_part(product, key, items.len(), offset);
    }

    /// Adds a part that clients will read, in any later version, and so needs a schema.
    pub fn add_message(
        &mut self,
        product: Product,
        key: i64,
        count: usize,
        message: &impl Message,
    ) {
        let offset = self.blob.len();
        coding(|| message.encode(&mut self.blob)).expect("a vector grows");
        self.end_part(product, key, count, offset);
    }

    fn end_part(&mut self, product: Product, key: i64, count: usize, offset: usize) {
        self.message.parts.push(Part {
            product: product.into(),
            key,
            count: count as i64,
            blob: String::new(),
            offset: offset as u64,
            length: (self.blob.len() - offset) as u64,
            checksum: coding(|| digest(&self.blob[offset..])),
        });
    }

    /// The calibrations that the coordinator is to keep for export.
    pub fn calibrations(&mut self) -> &mut Calibrations {
        self.message.calibrations.get_or_insert_default()
    }
}
