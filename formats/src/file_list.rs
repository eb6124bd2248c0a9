//! The table that `--list` names: a row for each spectrum, with what its file does not say.
//!
//! ```
//! use triplet_formats::{file_list, readers::Correction};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("list.csv");
//! std::fs::write(&path, "file,source_id,berv\nnight1.fits,8430105,-10.29\n")?;
//!
//! let (file, stated) = &file_list::entries(&path)?.files[0];
//! assert!(file.ends_with("night1.fits"));
//! assert_eq!(stated.correction, Some(Correction::KmPerSec(-10.29)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::path::{Path, PathBuf};

use triplet_science::barycentre::SkyPosition;
use triplet_science::spectra::Medium;
use triplet_science::transit::GivenParameters;
use triplet_science::units::Frame;

use crate::error::{FileError, Parsed};
use crate::readers::{Correction, Overrides};
use crate::sheet::ecsv;
use crate::table::{Identity, Name, Table, angle_or_hours, is_time};

const FILE: &[&str] = &["file", "filename", "path", "filepath", "spectrum"];
const SOURCE: &[&str] = &["sourceid", "source", "id", "star", "object", "target", "designation"];
const TIME: &[&str] = &["time", "obmt", "bjd", "hjd", "jd", "mjd", "dateobs", "date", "epoch"];
const CORRECTION: &[&str] = &["barycentriccorrection", "barycorr", "berv", "vbary", "bvc"];
const RA: &[&str] = &["ra", "raj2000", "raicrs"];
const DEC: &[&str] = &["dec", "de", "decj2000", "dej2000", "deicrs"];

/// The rows of a list, and what the user should know of how it was read.
#[non_exhaustive]
pub struct Entries {
    /// Each file, with what the list says of it.
    pub files: Vec<(PathBuf, Overrides)>,
    /// Columns that were ignored, and times whose origin was assumed.
    pub warnings: Vec<String>,
}

/// Reads a list. A relative path is sought beside the list, and then in the working folder.
pub fn entries(path: &Path) -> Result<Entries, FileError> {
    let folder = path.parent().unwrap_or(Path::new(""));
    crate::content::read(path)
        .and_then(|bytes| parse(&crate::content::decode(&bytes)?, folder))
        .map_err(|problem| FileError::new(path, problem))
}

/// Reads a list that a program has written as CSV. Messages call it `name`.
pub fn entries_in(text: &str, name: &str) -> Result<Entries, FileError> {
    parse(text, Path::new("")).map_err(|problem| FileError::new(name.as_ref(), problem))
}

/// Whether a file is text with the header of a list, and so no spectrum.
pub(crate) fn is_list(path: &Path) -> bool {
    let has_header = |bytes: Vec<u8>| {
        Ok(Table::with_header(&crate::content::decode(&bytes)?, is_header)?.is_some())
    };
    crate::content::read(path).and_then(has_header).unwrap_or(false)
}

fn is_header(names: &[Name]) -> bool {
    names.iter().any(|name| FILE.iter().any(|spelling| name.is(spelling)))
}

fn parse(text: &str, folder: &Path) -> Parsed<Entries> {
    let table = Table::with_header(text, is_header)?
        .ok_or("a list needs a header row with a column called file; add one")?
        .with_rows()?;
    let mut times = TIME.iter().map(|it| table.names().iter().position(|name| is_time(name, it)));
    let time = table.column(TIME).or_else(|| times.find_map(|column| column));
    let mut used = Vec::from_iter(time);
    let mut column =
        |spellings: &[&str]| table.column(spellings).inspect(|&found| used.push(found));
    let [file, source, medium, frame, correction, ra, dec] =
        [FILE, SOURCE, &["medium"], &["frame"], CORRECTION, RA, DEC].map(&mut column);
    let numeric = [&["resolution", "resolvingpower"][..], &["teff"], &["logg"], &["feh"]];
    let [resolution, teff, logg, fe_h] =
        numeric.map(|spellings| column(spellings).map(|found| table.numbers(found)).transpose());
    let (resolution, teff, logg, fe_h) = (resolution?, teff?, logg?, fe_h?);
    let notes = ecsv::without_header(text)?.map(|(sheet, _)| sheet.notes).unwrap_or_default();
    let unit = |column: usize| notes.get(column).map(|it| it.unit.clone()).unwrap_or_default();
    let corrections = correction.map(|it| corrections(&table, it, &unit(it))).transpose()?;
    let positions = match (ra, dec) {
        (Some(ra), Some(dec)) => Some(positions(&table, [ra, dec], &unit(ra))?),
        _ => None,
    };
    let times = time.map(|time| table.times(time)).transpose()?;
    let file = file.expect("the header has a file column");

    let entry = |row: usize| -> Parsed<(PathBuf, Overrides)> {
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
        let time = times.as_ref().and_then(|times| times[row]);
        let overrides = Overrides {
            source_id,
            designation,
            obmt: time.map(|time| time.obmt),
            time: time.and_then(|time| time.epoch),
            position: positions.as_ref().and_then(|positions| positions[row]),
            correction: corrections.as_ref().and_then(|corrections| corrections[row].clone()),
            resolving_power: number(&resolution),
            parameters: number(&teff).map(|teff| GivenParameters {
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
            ..Overrides::default()
        };
        Ok((locate(folder, name), overrides))
    };
    let files = (0..table.row_count()).map(entry).collect::<Parsed<_>>()?;

    let ignored: Vec<&str> = table.titles_except(&used).collect();
    let mut warnings = Vec::new();
    if !ignored.is_empty() {
        warnings.push(format!("these columns mean nothing to Triplet: {}", ignored.join(", ")));
    }
    if teff.is_none() && (logg.is_some() || fe_h.is_some()) {
        warnings.push("logg and fe_h are not used without a column teff".to_owned());
    }
    if ra.is_some() != dec.is_some() {
        warnings.push("ra and dec are used only together; add the other".to_owned());
    }
    warnings.extend(time.and_then(|time| table.doubt_about_times(time)));
    Ok(Entries { files, warnings })
}

/// A column of velocities, among which `auto` may stand.
fn corrections(table: &Table, column: usize, unit: &Name) -> Parsed<Vec<Option<Correction>>> {
    let is_auto = |row| table.cell(row, column).eq_ignore_ascii_case("auto");
    let per_km = if unit.has(&["m"]) { 1000.0 } else { 1.0 };
    let numbers = table.numbers_except(column, is_auto)?.into_iter().enumerate();
    let correction = |(row, number): (usize, f64)| match is_auto(row) {
        true => Some(Correction::Auto),
        false => (!number.is_nan()).then_some(Correction::KmPerSec(number / per_km)),
    };
    Ok(numbers.map(correction).collect())
}

/// Decimals are degrees, unless the unit says hours. A right ascension in sixtieths is in hours.
fn positions(
    table: &Table,
    [ra, dec]: [usize; 2],
    unit: &Name,
) -> Parsed<Vec<Option<SkyPosition>>> {
    let is_in_sixtieths = |row, column| {
        let cell = table.cell(row, column);
        cell.contains([':', ' ', 'h', 'm', '°']) && angle_or_hours(cell).is_some()
    };
    let angles = |column| -> Parsed<Vec<f64>> {
        let numbers = table.numbers_except(column, |row| is_in_sixtieths(row, column))?;
        let angle = |(row, number): (usize, f64)| match is_in_sixtieths(row, column) {
            true => angle_or_hours(table.cell(row, column)).unwrap_or(f64::NAN),
            false => number,
        };
        Ok(numbers.into_iter().enumerate().map(angle).collect())
    };
    let position = |(row, (first, second)): (usize, (f64, f64))| {
        if first.is_nan() && second.is_nan() {
            return Ok(None);
        }
        let is_in_hours = unit.has(&["h", "hour", "hourangle"])
            || (is_in_sixtieths(row, ra) && !table.cell(row, ra).contains(['d', '°']));
        let position = SkyPosition::new(if is_in_hours { 15.0 * first } else { first }, second);
        position.map(Some).ok_or_else(|| {
            let cause = "and its dec are no position; give degrees, or 17:57:48.5 and +04:41:36";
            table.problem(row, ra, cause)
        })
    };
    angles(ra)?.into_iter().zip(angles(dec)?).enumerate().map(position).collect()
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
