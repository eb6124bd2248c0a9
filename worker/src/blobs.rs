//! The store, as reached directly or through the coordinator.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::{Bytes, BytesMut};
use futures::{StreamExt, TryStreamExt, stream};
use tokio_util::sync::CancellationToken;
use tonic::Status;
use triplet_proto::digest;
use triplet_proto::transport::{Connection, MAX_BLOB_BYTES, chunks};
use triplet_proto::v1::worker_service_client::WorkerServiceClient;
use triplet_proto::v1::{Part, ReadPartRequest, WriteBlobRequest};
use triplet_proto::work::Product;
use triplet_store::Store;

use crate::patience::persist;

pub type Client = WorkerServiceClient<Connection>;

const READS_AT_ONCE: usize = 8;

/// The products that many tasks of a stage read alike.
const SHARED: [Product; 10] = [
    Product::Mission,
    Product::Library,
    Product::ReferenceSpectra,
    Product::BiasModels,
    Product::ScatterMaps,
    Product::ChargeTraps,
    Product::AcrossScanProfiles,
    Product::EpochCalibrations,
    Product::ErrorFloors,
    Product::UnitWeights,
];

pub struct Blobs {
    client: Client,
    store: Option<Store>,
    stop: CancellationToken,
    /// By checksum, the last parts that were read of each shared product.
    shared: Mutex<HashMap<String, (Product, Bytes)>>,
}

impl Blobs {
    pub fn new(client: Client, store: Option<Store>, stop: CancellationToken) -> Self {
        Self { client, store, stop, shared: Mutex::default() }
    }

    /// The content of each part, in order.
    pub async fn read(&self, parts: &[Part]) -> Result<Vec<Bytes>, Status> {
        let read = |index: usize| persist(&self.stop, move || self.read_once(&parts[index]));
        let contents: Vec<Bytes> =
            stream::iter(0..parts.len()).map(read).buffered(READS_AT_ONCE).try_collect().await?;
        self.keep_shared(parts, &contents);
        Ok(contents)
    }

    fn keep_shared(&self, parts: &[Part], contents: &[Bytes]) {
        let mut shared = self.shared();
        for product in SHARED {
            let mut read =
                parts.iter().zip(contents).filter(|it| it.0.work_product() == product).peekable();
            if read.peek().is_some() {
                shared.retain(|_, (kept, _)| *kept != product);
                shared.extend(
                    read.map(|(part, content)| (part.checksum.clone(), (product, content.clone()))),
                );
            }
        }
    }

    fn shared(&self) -> MutexGuard<'_, HashMap<String, (Product, Bytes)>> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Stores `content`, and gives its name.
    pub async fn write(&self, content: Bytes) -> Result<String, Status> {
        persist(&self.stop, || self.write_once(content.clone())).await
    }

    async fn read_once(&self, part: &Part) -> Result<Bytes, Status> {
        if let Some((_, content)) = self.shared().get(&part.checksum) {
            return Ok(content.clone());
        }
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
