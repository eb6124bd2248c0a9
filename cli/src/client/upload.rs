//! Reading spectra and uploading them in batches, in bounded memory.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use futures::stream;
use prost::Message;
use tokio::sync::mpsc;
use triplet_formats::raw::RawDataset;
use triplet_formats::readers::Correction;
use triplet_proto::digest;
use triplet_proto::v1::upload_batch_request::Part;
use triplet_proto::v1::{BatchHeader, ReducedTransit, ReducedTransits, UploadBatchRequest};

use super::Client;
use crate::inputs::{Inputs, Naming, Report, Unnamed};
use crate::terminal;

/// A batch is one task, so it is kept small enough for the work to spread.
const BATCH_TRANSITS: usize = 256;
const BATCH_BYTES: usize = 16 << 20;

impl Client {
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

    /// The mission goes last, so that a first upload that breaks off cannot be run.
    async fn upload_raw(&self, dataset: &str, raw: RawDataset) -> anyhow::Result<i64> {
        let mut count = 0;
        for file in terminal::progress("uploading", raw.file_count()).wrap_iter(0..raw.file_count())
        {
            for batch in raw.batches(file)? {
                count += batch.transits.len() as i64;
                self.upload_batch(dataset, Part::Raw(batch)).await?;
            }
        }
        self.upload_batch(dataset, Part::ReferenceSpectra(raw.reference_spectra)).await?;
        self.upload_batch(dataset, Part::Mission(raw.mission)).await?;
        Ok(count)
    }

    async fn upload_reduced(&self, dataset: &str, inputs: Inputs) -> anyhow::Result<(Report, i64)> {
        let (sender, mut spectra) = mpsc::channel::<Unnamed>(BATCH_TRANSITS);
        let reading = tokio::task::spawn_blocking(move || {
            inputs.process(
                "uploading",
                |it, user| Unnamed::of(it, user.correction == Some(Correction::Auto)),
                |spectrum| sender.blocking_send(spectrum).is_ok(),
            )
        });
        let (mut naming, mut copies, mut count) = (Naming::default(), Copies::default(), 0);
        loop {
            let (mut transits, mut bytes) = (Vec::new(), 0);
            while transits.len() < BATCH_TRANSITS
                && bytes < BATCH_BYTES
                && let Some(spectrum) = spectra.recv().await
            {
                let spectrum = naming.identify(spectrum);
                copies.warn_of(&spectrum);
                count += 1;
                bytes += spectrum.encoded_len();
                transits.push(spectrum);
            }
            if transits.is_empty() {
                return Ok((reading.await?, count));
            }
            self.upload_batch(dataset, Part::Reduced(ReducedTransits { transits })).await?;
        }
    }

    async fn upload_batch(&self, dataset: &str, content: Part) -> anyhow::Result<()> {
        let content = UploadBatchRequest { part: Some(content) };
        let idempotency_key = digest(&content.encode_to_vec());
        let header = Part::Header(BatchHeader { dataset: dataset.to_owned(), idempotency_key });
        let messages = [UploadBatchRequest { part: Some(header) }, content];
        self.call(async |mut stub| stub.upload_batch(stream::iter(messages.clone())).await).await?;
        Ok(())
    }
}

/// The spectra seen so far. A copy among a star's transits would make its error too small.
#[derive(Default)]
struct Copies(HashSet<u64>);

impl Copies {
    fn warn_of(&mut self, spectrum: &ReducedTransit) {
        let Some(transit) = &spectrum.transit else { return };
        let mut hasher = DefaultHasher::new();
        (transit.source_id, transit.barycentric_correction().to_bits()).hash(&mut hasher);
        let fluxes = spectrum.segments.iter().flat_map(|segment| &segment.flux);
        fluxes.for_each(|flux| flux.to_bits().hash(&mut hasher));
        if !self.0.insert(hasher.finish()) {
            terminal::warning(format_args!(
                "{}: is a copy of an earlier spectrum of the same star; each counts as a transit, \
                 which makes the star's error too small, so leave one out",
                transit.file,
            ));
        }
    }
}
