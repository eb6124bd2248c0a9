//! The table that `--list` names: a row for each spectrum, with what its file does not say.

use std::path::{Path, PathBuf};

use triplet_proto::v1::{AtmosphericParameters, Frame};
use triplet_science::ingestion::Medium;

use crate::error::{FileError, Parsed};
use crate::sheet::ecsv;
use crate::spectra::Statement;
use crate::table::{Identity, Name, Table};

const FILE: &[&str] = &["file", "filename", "path", "filepath", "spectrum"];
const SOURCE: &[&str] = &["sourceid", "source", "id", "star", "object", "target", "designation"];
const TIME: &[&str] = &["time", "obmt", "bjd", "hjd", "jd", "mjd", "dateobs", "date", "epoch"];
const CORRECTION: &[&str] = &["barycentriccorrection", "barycorr", "berv", "vbary", "bvc"];

/// The rows of a list, and what the user should know of how it was read.
pub struct List {
    /// Each file, with what the list says of it.
    pub entries: Vec<(PathBuf, Statement)>,
    /// Columns that were ignored, and times whose origin was assumed.
    pub warnings: Vec<String>,
}

/// Reads a list. A relative path is sought beside the list, and then in the working folder.
pub fn read(path: &Path) -> Result<List, FileError> {
    let folder = path.parent().unwrap_or(Path::new(""));
    crate::content::read(path)
        .and_then(|bytes| parse(&crate::content::decode(&bytes)?, folder))
        .map_err(|problem| FileError::new(path, problem))
}

fn parse(text: &str, folder: &Path) -> Parsed<List> {
    let is_file = |name: &Name| FILE.iter().any(|spelling| name.is(spelling));
    let is_header = |names: &[Name]| names.iter().any(is_file);
    let table = Table::with_header(text, is_header)?
        .ok_or("a list needs a header row with a column called file; add one")?
        .with_rows()?;
    let mut used = Vec::new();
    let mut column =
        |spellings: &[&str]| table.column(spellings).inspect(|&found| used.push(found));
    let [file, source, time, medium, frame] =
        [FILE, SOURCE, TIME, &["medium"], &["frame"]].map(&mut column);
    let numeric = [CORRECTION, &["resolution", "resolvingpower"], &["teff"], &["logg"], &["feh"]];
    let [correction, resolution, teff, logg, fe_h] =
        numeric.map(|spellings| column(spellings).map(|found| table.numbers(found)).transpose());
    let (correction, resolution, teff, logg, fe_h) =
        (correction?, resolution?, teff?, logg?, fe_h?);
    let notes = ecsv::without_header(text)?.map(|(sheet, _)| sheet.notes).unwrap_or_default();
    let unit = table.column(CORRECTION).and_then(|column| notes.get(column)).map(|it| &it.unit);
    let per_km = if unit.is_some_and(|unit| unit.has(&["m"])) { 1000.0 } else { 1.0 };
    let times = time.map(|time| table.times(time)).transpose()?;
    let file = file.expect("the header has a file column");

    let entry = |row: usize| -> Parsed<(PathBuf, Statement)> {
        let number =
            |values: &Option<Vec<f64>>| Some(values.as_ref()?[row]).filter(|x| !x.is_nan());
        let name =
            table.text(row, file).ok_or_else(|| table.problem(row, file, "names no file"))?;
        let identity = source.map(|source| table.identity(row, source)).transpose()?.flatten();
        let (source_id, designation) = match identity {
            Some(Identity::Id(id)) => (Some(id), None),
            Some(Identity::Designation(name)) => (None, Some(name)),
            None => (None, None),
        };
        let statement = Statement {
            source_id,
            designation,
            obmt: times.as_ref().and_then(|times| times[row]),
            barycentric_correction: number(&correction).map(|value| value / per_km),
            resolving_power: number(&resolution),
            parameters: number(&teff).map(|teff| AtmosphericParameters {
                teff,
                logg: number(&logg),
                fe_h: number(&fe_h),
            }),
            medium: choice(
                &table,
                row,
                medium,
                &[("air", Medium::Air), ("vacuum", Medium::Vacuum)],
            )?,
            frame: choice(&table, row, frame, FRAMES)?,
            ..Statement::default()
        };
        Ok((locate(folder, name), statement))
    };
    let entries = (0..table.row_count()).map(entry).collect::<Parsed<_>>()?;

    let ignored: Vec<&str> = table.titles_except(&used).collect();
    let mut warnings = Vec::new();
    if !ignored.is_empty() {
        warnings.push(format!("these columns mean nothing to Triplet: {}", ignored.join(", ")));
    }
    if teff.is_none() && (logg.is_some() || fe_h.is_some()) {
        warnings.push("logg and fe_h are not used without a column teff".to_owned());
    }
    warnings.extend(time.and_then(|time| table.doubt_about_times(time)));
    Ok(List { entries, warnings })
}

const FRAMES: &[(&str, Frame)] = &[
    ("observed", Frame::Observed),
    ("topocentric", Frame::Observed),
    ("barycentric", Frame::Barycentric),
    ("rest", Frame::Rest),
];

fn choice<T: Copy>(
    table: &Table,
    row: usize,
    column: Option<usize>,
    choices: &[(&str, T)],
) -> Parsed<Option<T>> {
    let Some((column, cell)) = column.and_then(|column| Some((column, table.text(row, column)?)))
    else {
        return Ok(None);
    };
    let chosen = choices.iter().find(|(word, _)| cell.eq_ignore_ascii_case(word));
    chosen.map(|&(_, value)| Some(value)).ok_or_else(|| {
        let words: Vec<&str> = choices.iter().map(|&(word, _)| word).collect();
        table.problem(row, column, &format!("must be one of {}", words.join(", ")))
    })
}

fn locate(folder: &Path, name: &str) -> PathBuf {
    let candidates = [folder.join(name), name.into(), folder.join(name.replace('\\', "/"))];
    candidates.iter().find(|path| path.exists()).unwrap_or(&candidates[0]).clone()
}
