//! Files that a task reads where they lie, so that they pass through no client and no coordinator.

mod folder;
mod places;

use std::fmt::Display;

use bytes::Bytes;
use places::Places;
use tonic::Status;
use triplet_proto::transport::MAX_BLOB_BYTES;
use triplet_proto::v1::{FileInPlace, ReducedTransit};
use triplet_proto::work::Product;

use crate::failure::Failure;
use crate::products::{Inputs, Outputs};

/// A calibrated spectrum takes 5 to 17 kB, and all those of a task must fit in one blob.
const MAX_SPECTRA: usize = 12_000;
/// A sample takes 24 bytes until its spectrum is calibrated. An epoch spectrum of Gaia has 961.
const MAX_SAMPLES: usize = 16_000_000;

const SPLIT: &str = "split it and register the parts under a new --dataset, or upload it there";

/// Parses a file's content, and hands each spectrum with its ids to the last argument until that
/// returns false. It fails if any cannot be read, with a message that names the file.
pub type Reader =
    fn(&FileInPlace, &[u8], &mut dyn FnMut(ReducedTransit) -> bool) -> Result<(), String>;

/// The files that a worker may read, and how. By default there are none.
pub struct Files {
    places: Places,
    reader: Reader,
}

impl Default for Files {
    fn default() -> Self {
        Self { places: Places::default(), reader: |_, _, _| Ok(()) }
    }
}

impl Files {
    /// Those beneath some `places`, each a folder or `s3://BUCKET/PREFIX`.
    pub fn beneath(places: &[String], reader: Reader) -> Result<Self, Status> {
        Ok(Self { places: Places::open(places)?, reader })
    }

    /// The content of the files that a task names.
    pub(crate) async fn fetch(&self, inputs: &Inputs) -> Result<Fetched, Failure> {
        let mut files = Vec::new();
        for (upload, batch) in Vec::from_iter(inputs.each(Product::FileInPlace)) {
            let checked = |file: FileInPlace| file.check().map(|()| file);
            let file = batch.uploaded(Product::FileInPlace, checked)?;
            let content = self.places.read(&file).await?;
            files.push((upload, file, content));
        }
        Ok(Fetched { files, reader: self.reader })
    }
}

/// The files of one task.
pub(crate) struct Fetched {
    /// Each with its place in the order of uploads, and its content.
    files: Vec<(i64, FileInPlace, Bytes)>,
    reader: Reader,
}

impl Fetched {
    /// Each file's place in the order of uploads, and its spectra.
    pub fn spectra(&self) -> impl Iterator<Item = (i64, Result<Vec<ReducedTransit>, Failure>)> {
        self.files.iter().map(|(upload, file, content)| (*upload, self.parse(file, content)))
    }

    /// A file that holds too much is refused as soon as that shows, before any of it is calibrated.
    fn parse(&self, file: &FileInPlace, content: &[u8]) -> Result<Vec<ReducedTransit>, Failure> {
        let (mut spectra, mut samples, mut fits) = (Vec::new(), 0, true);
        let mut take = |spectrum: ReducedTransit| {
            samples += spectrum.segments.iter().map(|it| it.flux.len()).sum::<usize>();
            spectra.push(spectrum);
            fits = spectra.len() <= MAX_SPECTRA && samples <= MAX_SAMPLES;
            fits
        };
        (self.reader)(file, content, &mut take).map_err(Failure::permanent)?;
        if !fits {
            let limits = format!("{MAX_SPECTRA} spectra or {MAX_SAMPLES} samples");
            return Err(refusal(
                file,
                format!("holds more than the {limits} that a file in place may; {SPLIT}"),
            ));
        }
        if spectra.is_empty() {
            return Err(refusal(
                file,
                "holds no spectra; register the others under a new --dataset",
            ));
        }
        Ok(spectra)
    }

    /// Names the largest file if the calibrated spectra do not fit in a blob after all.
    pub fn check_size_of(&self, outputs: &Outputs) -> Result<(), Failure> {
        match self.files.iter().max_by_key(|(_, _, content)| content.len()) {
            Some((_, file, _)) if outputs.scratch.len() > MAX_BLOB_BYTES => {
                let limit = MAX_BLOB_BYTES >> 20;
                Err(refusal(
                    file,
                    format!("its spectra take more than {limit} MB once calibrated; {SPLIT}"),
                ))
            }
            _ => Ok(()),
        }
    }
}

fn refusal(file: &FileInPlace, problem: impl Display) -> Failure {
    Failure::permanent(format!("{}: {problem}", file.location))
}
