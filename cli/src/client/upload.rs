//! Reading spectra and uploading them in batches, in bounded memory.

use std::pin::pin;

use futures::{Stream, StreamExt, stream};
use prost::Message;
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::task::JoinError;
use tonic::Response;
use triplet_formats::raw::RawDataset;
use triplet_proto::digest;
use triplet_proto::v1::upload_batch_request::Part;
use triplet_proto::v1::{BatchHeader, ReducedTransits, Run, UploadBatchRequest};
use triplet_science::Recipe;
use triplet_server::CheckedBatch;

use super::{Client, read_ahead};
use crate::inputs::{Inputs, Listing, Naming, Report, Unnamed};
use crate::terminal::counted;

/// A batch is one task, so it is kept small enough for the work to spread.
const BATCH_TRANSITS: usize = 256;
const BATCH_BYTES: usize = 16 << 20;
/// So many batches' worth of spectra may wait for their upload, so that reading need not wait for it.
const BATCHES_READ_AHEAD: usize = 4;
/// So many raw batches may wait for their upload.
const RAW_BATCHES_AHEAD: usize = 4;
/// So many batches are encoded and hashed at once, while an earlier one is on its way.
const PREPARED_AT_ONCE: usize = 3;

/// A batch with the hash of its content.
struct KeyedBatch {
    content: UploadBatchRequest,
    idempotency_key: String,
}

impl KeyedBatch {
    fn of(content: Part) -> Self {
        let content = UploadBatchRequest { part: Some(content) };
        Self { idempotency_key: digest(&content.encode_to_vec()), content }
    }
}

impl Client {
    /// Uploads `inputs`, and starts a run on all that `dataset` then holds.
    pub async fn submit(
        &self,
        dataset: &str,
        inputs: Inputs,
        recipe: &Recipe,
        daily: bool,
    ) -> anyhow::Result<(Report, Run)> {
        let has_library = inputs.library.is_some();
        let (report, transit_count) = self.upload(dataset, inputs).await?;
        let run = self.start_run(dataset, recipe, daily).await?;
        if run.transit_count > transit_count && !daily {
            self.audience.warning(format_args!(
                "the run also covers {} that dataset {dataset:?} held before; if this submission \
                 is to stand alone, pass a new --dataset",
                counted(run.transit_count - transit_count, "transit"),
            ));
        }
        if !has_library && !run.library_digest.is_empty() {
            self.audience.note(format_args!(
                "the run uses the template library that dataset {dataset:?} holds"
            ));
        }
        Ok((report, run))
    }

    /// Uploads all that can be read, and counts its transits. To upload it again adds nothing.
    pub async fn upload(&self, dataset: &str, mut inputs: Inputs) -> anyhow::Result<(Report, i64)> {
        if let Some(library) = inputs.library.take() {
            self.upload_batch(dataset, Part::Library((&library).into())).await?;
        }
        let raw_count = match inputs.raw.take() {
            Some(raw) => Some(self.upload_raw(dataset, raw).await?),
            None => None,
        };
        let (report, count) = self.upload_reduced(dataset, inputs).await?;
        if raw_count.is_none() {
            report.require_any()?;
        }
        Ok((report, count + raw_count.unwrap_or(0)))
    }

    /// Registers files that workers are to read in place. To register them again adds nothing.
    pub(crate) async fn register(&self, dataset: &str, listing: Listing) -> anyhow::Result<()> {
        if let Some(library) = listing.library {
            self.upload_batch(dataset, Part::Library((&library).into())).await?;
        }
        // One by one, since their order says which copy of a transit counts.
        let bar = self.audience.progress("registering", listing.files.len());
        for file in bar.wrap_iter(listing.files.into_iter()) {
            let batch = ReducedTransits { transits: Vec::new(), file_in_place: Some(file) };
            self.upload_batch(dataset, Part::Reduced(batch)).await?;
        }
        Ok(())
    }

    /// The mission goes last, so that a first upload that breaks off cannot be run.
    async fn upload_raw(&self, dataset: &str, raw: RawDataset) -> anyhow::Result<i64> {
        let bar = self.audience.progress("uploading", raw.file_count());
        let (sender, mut batches) = mpsc::channel(RAW_BATCHES_AHEAD);
        let reading = tokio::task::spawn_blocking(move || {
            let mut count = 0;
            for file in 0..raw.file_count() {
                for batch in raw.batches(file)? {
                    count += batch.transits.len() as i64;
                    sender.blocking_send((file, Part::Raw(batch)))?;
                }
            }
            anyhow::Ok((raw, count))
        });
        let batches =
            stream::poll_fn(|waker| batches.poll_recv(waker)).map(|(files_sent, batch)| {
                bar.set_position(files_sent as u64);
                batch
            });
        self.upload_batches(dataset, batches).await?;
        let (raw, count) = reading.await??;
        bar.set_position(raw.file_count() as u64);
        self.upload_batch(dataset, Part::ReferenceSpectra(raw.reference_spectra)).await?;
        self.upload_batch(dataset, Part::Mission(raw.mission)).await?;
        Ok(count)
    }

    async fn upload_reduced(&self, dataset: &str, inputs: Inputs) -> anyhow::Result<(Report, i64)> {
        let (sender, spectra) = read_ahead::queue(
            BATCHES_READ_AHEAD * BATCH_TRANSITS,
            (BATCHES_READ_AHEAD * BATCH_BYTES) as u32,
        );
        let reading = tokio::task::spawn_blocking(move || {
            inputs.process("uploading", Unnamed::of, |spectrum| {
                let Ok(spectrum) = spectrum else { return true };
                let bytes = spectrum.bytes();
                Handle::current().block_on(sender.send(spectrum, bytes))
            })
        });
        let (sender, mut batches) = mpsc::channel(1);
        let naming = Naming::new(self.audience.clone());
        let batching = tokio::task::spawn_blocking(move || batch(spectra, naming, &sender));
        self.upload_batches(dataset, stream::poll_fn(|waker| batches.poll_recv(waker))).await?;
        let count = batching.await??;
        Ok((reading.await??, count))
    }

    async fn upload_batch(&self, dataset: &str, content: Part) -> anyhow::Result<()> {
        self.upload_batches(dataset, stream::iter([content])).await
    }

    /// Batches are sent one at a time, since their order says which copy of a transit counts.
    async fn upload_batches(
        &self,
        dataset: &str,
        batches: impl Stream<Item = Part>,
    ) -> anyhow::Result<()> {
        let Some(coordinator) = &self.own_coordinator else {
            let mut keyed = pin!(prepared_in_order(batches, KeyedBatch::of));
            while let Some(batch) = keyed.next().await {
                self.send(dataset, batch?).await?;
            }
            return Ok(());
        };
        let mut checked = pin!(prepared_in_order(batches, |it| CheckedBatch::of(vec![it])));
        while let Some(batch) = checked.next().await {
            let batch = batch??;
            let header = BatchHeader { dataset: dataset.to_owned(), idempotency_key: batch.key() };
            let add =
                async |_| Ok(Response::new(coordinator.add_batch(&header, batch.clone()).await?));
            self.call(add).await?;
        }
        Ok(())
    }

    async fn send(
        &self,
        dataset: &str,
        KeyedBatch { content, idempotency_key }: KeyedBatch,
    ) -> anyhow::Result<()> {
        let header = Part::Header(BatchHeader { dataset: dataset.to_owned(), idempotency_key });
        let messages = [UploadBatchRequest { part: Some(header) }, content];
        self.call(async |mut stub| stub.upload_batch(stream::iter(messages.clone())).await).await?;
        Ok(())
    }
}

/// Applies `prepare`, which may block, to a few `batches` at once.
fn prepared_in_order<T: Send + 'static>(
    batches: impl Stream<Item = Part>,
    prepare: fn(Part) -> T,
) -> impl Stream<Item = Result<T, JoinError>> {
    batches
        .map(move |it| tokio::task::spawn_blocking(move || prepare(it)))
        .buffered(PREPARED_AT_ONCE)
}

/// Names `spectra`, hands them on in batches, and counts them. It blocks.
fn batch(
    mut spectra: read_ahead::Receiver<Unnamed>,
    mut naming: Naming,
    batches: &mpsc::Sender<Part>,
) -> anyhow::Result<i64> {
    let mut count = 0;
    loop {
        let (mut transits, mut bytes) = (Vec::new(), 0);
        while transits.len() < BATCH_TRANSITS
            && bytes < BATCH_BYTES
            && let Some(spectrum) = Handle::current().block_on(spectra.next())
        {
            let spectrum = naming.identify(spectrum);
            bytes += spectrum.encoded_len();
            transits.push(spectrum);
        }
        if transits.is_empty() {
            return Ok(count);
        }
        count += transits.len() as i64;
        let batch = ReducedTransits { transits, file_in_place: None };
        batches.blocking_send(Part::Reduced(batch))?;
    }
}
