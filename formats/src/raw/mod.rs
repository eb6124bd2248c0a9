//! The raw dataset: a folder of ordinary tables, which `docs/raw-dataset.md` describes.
//!
//! ```
//! use triplet_formats::raw::RawDataset;
//!
//! // A dataset is checked as a whole when it is opened, and the error names what it lacks.
//! let folder = tempfile::tempdir()?;
//! assert!(!RawDataset::is_in(folder.path()));
//! let error = RawDataset::open(folder.path()).err().unwrap();
//! assert!(error.to_string().contains("instrument"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod context;
mod dataset_writer;
mod hipparcos;
mod reading;
mod sample;
mod schema;
mod version;
mod writing;

use std::panic::resume_unwind;
use std::path::{Path, PathBuf};

use context::Context;
pub use dataset_writer::DatasetWriter;
use sample::Sample;
use schema::Record;
use triplet_proto::v1::{self, Mission, RawBatch, RawTransit, ReferenceSpectra, Windows};

use triplet_science::check_for_mistakes;

use crate::output::read_calibrations;
use crate::{FileError, content};

/// The tables of windows. A folder that has one of these is taken for a raw dataset.
const WINDOW_TABLES: [&str; 3] = ["special_sequences", "virtual_objects", "transits"];
const ENDINGS: [&str; 9] =
    ["fits", "fits.gz", "fit", "csv", "csv.gz", "tsv", "txt", "dat", "dat.gz"];

/// A batch is one task, so it is kept small enough for the work to spread.
const BATCH_ROWS: usize = 256;
const BATCH_BYTES: usize = 8 << 20;
/// So many files of windows are checked at once. Each is then in memory.
const FILES_AT_ONCE: usize = 2;

/// A dataset whose tables have all been checked.
pub struct RawDataset {
    /// What holds for all of it.
    pub mission: Mission,
    /// The spectra for the LSF.
    pub reference_spectra: ReferenceSpectra,
    context: Context,
    /// Each file of windows, with its table's name.
    files: Vec<(&'static str, PathBuf)>,
}

impl RawDataset {
    /// Whether `folder` is meant as a raw dataset, whole or not.
    pub fn is_in(folder: &Path) -> bool {
        let marks = WINDOW_TABLES.iter().chain(&[
            "instrument",
            "attitude",
            "prescans",
            "optics",
            "detectors",
        ]);
        version::is_stated(folder)
            || marks.filter(|table| files_of(folder, table).is_ok()).count() >= 3
    }

    /// Reads and checks every table, and tests them for likely mistakes, so that nothing of a bad dataset is ever submitted.
    pub fn open(folder: &Path) -> Result<Self, FileError> {
        version::check(folder)?;
        let invalid = |error| FileError::new(folder, error);
        let [instrument] = table(folder, "instrument")?[..] else {
            return Err(FileError::new(folder, "the table instrument must have one row"));
        };
        let sources = table(folder, "sources")?;
        let mission = Mission {
            instrument: Some(instrument),
            detectors: table(folder, "detectors")?,
            bad_columns: table(folder, "bad_columns")?,
            optics: table(folder, "optics")?,
            lsf: table(folder, "lsf")?,
            lsf_basis: table(folder, "lsf_basis")?,
            breakpoints: table(folder, "breakpoints")?,
            bad_intervals: table(folder, "bad_intervals")?,
            standards: table(folder, "standards")?,
            validation_stars: table(folder, "validation_stars")?,
            atmospheric_parameters: table(folder, "atmospheric_parameters")?,
            reference_photometry: photometry(folder, &sources)?,
            calibrations: None,
        };
        let described = mission.checked().map_err(invalid)?;
        let reference_spectra = ReferenceSpectra { spectra: table(folder, "reference_spectra")? };
        let references = reference_spectra.checked().map_err(invalid)?;
        let whole = RawBatch {
            prescans: table(folder, "prescans")?,
            attitude: table(folder, "attitude")?,
            ephemeris: table(folder, "ephemeris")?,
            barycentric_corrections: table(folder, "barycentric_corrections")?,
            sources,
            ..RawBatch::default()
        };
        whole.checked().map_err(invalid)?;

        let (mut files, mut sample) = (Vec::new(), Sample::new(&mission));
        for table in WINDOW_TABLES {
            for paths in files_of(folder, table)?.chunks(FILES_AT_ONCE) {
                for transits in each_on_a_thread(paths, |path| checked_transits(table, path)) {
                    sample.offer(transits?);
                }
                files.extend(paths.iter().map(|path| (table, path.clone())));
            }
        }
        let context = Context::new(whole, instrument);
        let sample = context.completed(sample.into_batch()).checked().map_err(invalid)?;
        let references =
            reference_spectra.spectra.iter().filter_map(|it| references.get(&it.source_id));
        check_for_mistakes(&described, &sample, references)
            .map_err(|error| FileError::new(folder, error))?;
        Ok(Self { mission, reference_spectra, context, files })
    }

    /// Has the dataset reduced with the calibrations that another run has exported to `folder`.
    pub fn adopt_calibrations(&mut self, folder: &Path) -> Result<(), FileError> {
        self.mission.calibrations = Some(read_calibrations(folder)?);
        self.mission.given_calibrations().map(drop).map_err(|error| FileError::new(folder, error))
    }

    /// The number of files of windows.
    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    /// The batches of one such file, each with all that it needs to stand alone.
    pub fn batches(&self, file: usize) -> Result<Vec<RawBatch>, FileError> {
        let (table, path) = &self.files[file];
        let RawBatch { transits, virtual_objects, special_sequences, .. } =
            read_windows(table, path)?;
        let on_star: fn(&RawTransit) -> Option<&Windows> = |transit| transit.windows.as_ref();
        let batches = (cut(&transits, on_star)
            .map(|transits| RawBatch { transits, ..RawBatch::default() }))
        .chain(
            cut(&virtual_objects, |it| Some(it))
                .map(|virtual_objects| RawBatch { virtual_objects, ..RawBatch::default() }),
        )
        .chain(
            cut(&special_sequences, |it| Some(it))
                .map(|special_sequences| RawBatch { special_sequences, ..RawBatch::default() }),
        );
        Ok(batches.map(|batch| self.context.completed(batch)).collect())
    }
}

/// The windows of one file are all of one size.
fn cut<R: Clone>(rows: &[R], windows: fn(&R) -> Option<&Windows>) -> impl Iterator<Item = Vec<R>> {
    let row_bytes = rows.first().and_then(windows).map_or(1, |windows| windows.adu.len().max(1));
    rows.chunks((BATCH_BYTES / row_bytes).clamp(1, BATCH_ROWS)).map(<[R]>::to_vec)
}

fn checked_transits(table: &str, path: &Path) -> Result<Vec<RawTransit>, FileError> {
    let windows = read_windows(table, path)?;
    windows.checked().map_err(|error| FileError::new(path, error))?;
    Ok(windows.transits)
}

/// Reads each file on a new thread, since a lasting pool would not survive a fork of the Python process
/// that has used it. The results are in the order of `paths`.
fn each_on_a_thread<T: Send>(paths: &[PathBuf], read: impl Fn(&Path) -> T + Sync) -> Vec<T> {
    std::thread::scope(|scope| {
        let threads = Vec::from_iter(paths.iter().map(|path| scope.spawn(|| read(path))));
        threads
            .into_iter()
            .map(|it| it.join().unwrap_or_else(|panic| resume_unwind(panic)))
            .collect()
    })
}

fn read_windows(table: &str, path: &Path) -> Result<RawBatch, FileError> {
    let mut batch = RawBatch::default();
    match table {
        "transits" => batch.transits = reading::read(path)?,
        "virtual_objects" => batch.virtual_objects = reading::read(path)?,
        _ => batch.special_sequences = reading::read(path)?,
    }
    Ok(batch)
}

fn table<R: Record>(folder: &Path, name: &str) -> Result<Vec<R>, FileError> {
    let files = files_of(folder, name)?;
    Ok(files.iter().map(|path| reading::read(path)).collect::<Result<Vec<Vec<R>>, _>>()?.concat())
}

fn photometry(
    folder: &Path,
    sources: &[v1::SourceEntry],
) -> Result<Vec<v1::ReferencePhotometry>, FileError> {
    let mut rows = Vec::new();
    for path in files_of(folder, "reference_photometry")? {
        let invalid = |problem| FileError::new(&path, problem);
        let bytes = content::read(&path).map_err(invalid)?;
        rows.extend(if hipparcos::is_hipparcos(&bytes) {
            content::decode(&bytes)
                .and_then(|text| hipparcos::photometry(&text, sources))
                .map_err(invalid)?
        } else {
            reading::read(&path)?
        });
    }
    Ok(rows)
}

/// A table is one file, or every file in a folder of its name.
fn files_of(folder: &Path, table: &str) -> Result<Vec<PathBuf>, FileError> {
    let candidates =
        ENDINGS.iter().map(|ending| format!("{table}.{ending}")).chain([table.to_owned()]);
    let found: Vec<PathBuf> =
        candidates.map(|name| folder.join(name)).filter(|path| path.exists()).collect();
    let problem = match &found[..] {
        [file] if !file.is_dir() => return Ok(found),
        [parts] => match files_in(parts) {
            // Most days have no special sequence, and given calibrations need neither kind of window.
            Ok(files) if !files.is_empty() || WINDOW_TABLES[..2].contains(&table) => {
                return Ok(files);
            }
            Ok(_) => format!("the folder of the table {table} is empty; add its files"),
            Err(error) => format!("the folder of the table {table} cannot be read ({error})"),
        },
        [] => format!(
            "the table {table} is missing; add {table}.fits or {table}.csv, as docs/raw-dataset.md describes"
        ),
        [first, second, ..] => format!(
            "the table {table} is both {} and {}; remove one",
            first.display(),
            second.display()
        ),
    };
    Err(FileError::new(folder, problem))
}

fn files_in(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut entries = std::fs::read_dir(folder)?.collect::<Result<Vec<_>, _>>()?;
    entries.retain(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    entries.sort_by_key(std::fs::DirEntry::file_name);
    Ok(entries.iter().map(std::fs::DirEntry::path).collect())
}
