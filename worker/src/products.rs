//! What tasks hand to one another. Only the code version that wrote a product reads it, since that
//! version is part of every task's identity, so its encoding needs no schema.

use bytes::Bytes;
use prost::Message;
use serde::Serialize;
use serde::de::DeserializeOwned;
use triplet_proto::v1::{Calibrations, Part, Task, TaskOutput};
use triplet_proto::work::Product;
use triplet_proto::{InvalidMessage, digest, grouped};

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

    /// Each part of `product` alone, with its key.
    pub fn each(&self, product: Product) -> impl Iterator<Item = (i64, Self)> {
        let wanted = self.0.iter().filter(move |(part, _)| part.work_product() == product);
        wanted.map(|it| (it.0.key, Self(vec![it.clone()])))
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

/// What a task gives. Its parts are ranges of two blobs, and lack a blob's name until that is stored.
#[derive(Default)]
pub struct Outputs {
    /// The blob of the products that are kept.
    pub kept: Vec<u8>,
    /// The blob of those that [`Product::is_scratch`].
    pub scratch: Vec<u8>,
    /// What that blob begins with.
    scratch_mark: String,
    pub message: TaskOutput,
    /// The part of its processor time that went on [`coding`].
    pub coding_seconds: f64,
}

impl Outputs {
    /// Its scratch is marked, so that it never has the name of a blob that must be kept. Without that,
    /// a shard whose transits all fall in one child would be regrouped into the very same bytes.
    pub fn of(task: &Task) -> Self {
        Self { scratch_mark: format!("scratch {} {}\n", task.stage, task.key), ..Self::default() }
    }

    /// Adds one part of `product` for each key.
    pub fn add<T: Serialize>(
        &mut self,
        product: Product,
        items: impl IntoIterator<Item = (i64, T)>,
    ) {
        grouped(items).into_iter().for_each(|(key, items)| self.add_part(product, key, &items));
    }

    pub fn add_part<T: Serialize>(&mut self, product: Product, key: i64, items: &[T]) {
        self.add_counted(product, key, items.len(), items);
    }

    /// Adds a part whose `count` is not that of its items, as where those are groups of transits.
    pub fn add_counted<T: Serialize>(
        &mut self,
        product: Product,
        key: i64,
        count: usize,
        items: &[T],
    ) {
        self.write(product, key, count, |blob| append(blob, items));
    }

    /// Adds a part with the items of all the `parts`, whatever their type.
    pub fn add_joined<'a>(
        &mut self,
        product: Product,
        key: i64,
        parts: impl Iterator<Item = &'a Bytes>,
    ) -> Result<(), Failure> {
        // postcard writes a list as its length, and then its items.
        let lists = parts.map(|content| postcard::take_from_bytes::<usize>(content));
        let lists = lists.collect::<Result<Vec<_>, _>>().map_err(Failure::permanent)?;
        let count: usize = lists.iter().map(|(len, _)| len).sum();
        self.write(product, key, count, |blob| {
            append(blob, &count);
            lists.iter().for_each(|(_, items)| blob.extend_from_slice(items));
        });
        Ok(())
    }

    /// Adds a part that the coordinator or its clients will read, and that so needs a schema.
    pub fn add_message(
        &mut self,
        product: Product,
        key: i64,
        count: usize,
        message: &impl Message,
    ) {
        self.write(product, key, count, |blob| message.encode(blob).expect("a vector grows"));
    }

    fn write(&mut self, product: Product, key: i64, count: usize, put: impl FnOnce(&mut Vec<u8>)) {
        let blob = if product.is_scratch() { &mut self.scratch } else { &mut self.kept };
        if product.is_scratch() && blob.is_empty() {
            blob.extend(self.scratch_mark.bytes());
        }
        let offset = blob.len();
        coding(|| put(blob));
        self.message.parts.push(Part {
            product: product.into(),
            key,
            count: count as i64,
            blob: String::new(),
            offset: offset as u64,
            length: (blob.len() - offset) as u64,
            checksum: coding(|| digest(&blob[offset..])),
        });
    }

    /// What a task would read of them.
    #[cfg(test)]
    pub fn into_inputs(self) -> Inputs {
        let with_content = |part: Part| {
            let blob = if part.work_product().is_scratch() { &self.scratch } else { &self.kept };
            let content = &blob[part.offset as usize..][..part.length as usize];
            (part, Bytes::copy_from_slice(content))
        };
        Inputs(self.message.parts.into_iter().map(with_content).collect())
    }

    /// The calibrations that the coordinator is to keep for export.
    pub fn calibrations(&mut self) -> &mut Calibrations {
        self.message.calibrations.get_or_insert_default()
    }
}

fn append<T: Serialize + ?Sized>(blob: &mut Vec<u8>, value: &T) {
    *blob = postcard::to_extend(value, std::mem::take(blob)).expect("products are plain data");
}
