//! Spectra in text tables with a row for each sample, the Gaia archive's CSV among them.

use std::ops::Range;

use triplet_proto::v1::Frame;
use triplet_science::ingestion::Medium;

use super::segments::Sample;
use super::wavelength::{Unit, medium_mentioned_in};
use super::{Found, Statement};
use crate::error::Parsed;
use crate::table::{Identity, Name, Table};

const WAVELENGTH: &[&str] = &[
    "wavelength",
    "wavelengths",
    "wave",
    "wavelen",
    "wav",
    "wl",
    "lambda",
    "lam",
    "awav",
    "waveair",
    "wavevac",
    "loglam",
    "λ",
];
const FLUX: &[&str] = &["flux", "intensity", "counts", "normflux", "fnorm", "flam", "spec"];
const SIGMA: &[&str] = &[
    "error",
    "errors",
    "err",
    "fluxerr",
    "fluxerror",
    "eflux",
    "sigma",
    "sig",
    "uncertainty",
    "unc",
    "noise",
    "std",
];
const VARIANCE: &[&str] = &["variance", "var"];
const INVERSE: &[&str] = &["ivar", "invvar", "inverse"];
const NOT_THE_STAR: &[&str] = &["sky", "background", "model", "continuum", "telluric"];

const STAR: &[&str] = &["sourceid", "star", "object", "target", "designation"];
/// Where one of these columns changes, another spectrum begins.
const EXPOSURE: &[&str] = &[
    "transitid",
    "transit",
    "epoch",
    "visit",
    "exposure",
    "time",
    "obstime",
    "obstimerv",
    "obmt",
    "bjd",
    "hjd",
    "jd",
    "mjd",
    "date",
    "dateobs",
];
const MASK: &[&str] =
    &["mask", "bad", "badpixel", "good", "flag", "flags", "quality", "qual", "dq"];

/// A Gaia mean spectrum has this many samples, from 846 nm in steps of 0.01.
const GAIA_SAMPLES: usize = 2401;

/// Which columns hold what.
struct Columns {
    wavelength: usize,
    flux: usize,
    error: Option<usize>,
}

impl Columns {
    fn named(names: &[Name]) -> Option<Self> {
        let is_error = |name: &Name| {
            [SIGMA, VARIANCE, INVERSE].iter().any(|words| name.has(words)) || name.is("eflux")
        };
        let find = |wanted: &dyn Fn(&Name) -> bool| {
            names.iter().position(|name| wanted(name) && !name.has(NOT_THE_STAR))
        };
        Some(Self {
            wavelength: find(&|name| name.has(WAVELENGTH) && !name.has(FLUX) && !is_error(name))?,
            flux: find(&|name| name.has(FLUX) && !is_error(name))?,
            error: find(&|name| is_error(name) && name.has(FLUX)).or_else(|| {
                find(&|name| is_error(name) && !name.has(WAVELENGTH) && !name.has(&["ra", "dec"]))
            }),
        })
    }
}

/// A spectrum for each star and exposure in the table.
pub(super) fn read(text: &str) -> Parsed<Vec<Found>> {
    let is_header = |names: &[Name]| Columns::named(names).is_some();
    let (table, columns) = if let Some(table) = Table::with_header(text, is_header)? {
        let columns = Columns::named(table.names()).expect("the header names them");
        (table.with_rows()?, columns)
    } else if let Some(table) = Table::without_header(text)?.filter(|t| t.names().len() <= 3) {
        let error = (table.names().len() == 3).then_some(2);
        (table, Columns { wavelength: 0, flux: 1, error })
    } else {
        return Err(
            "found no table with wavelength and flux columns; give a row for each sample, \
                    under a header such as wavelength,flux,flux_error"
                .to_owned(),
        );
    };
    let mut samples = samples(&table, &columns)?;
    let mut warnings = Vec::from_iter(apply_mask(&table, &mut samples));
    let dividers: Vec<usize> =
        STAR.iter().chain(EXPOSURE).filter_map(|name| table.column(&[name])).collect();
    let mut spectra = Vec::new();
    let mut start = 0;
    for end in 1..=table.row_count() {
        let is_last = end == table.row_count();
        if is_last
            || dividers.iter().any(|&column| table.cell(end, column) != table.cell(start, column))
        {
            let mut found = star(&table, &columns, &samples, start..end)?;
            found.ends_abruptly = is_last && table.ends_abruptly;
            found.warnings.append(&mut warnings);
            spectra.push(found);
            start = end;
        }
    }
    Ok(spectra)
}

fn samples(table: &Table, columns: &Columns) -> Parsed<Vec<Sample>> {
    let mut wavelengths = table.numbers(columns.wavelength)?;
    if table.names()[columns.wavelength].has(&["loglam"]) {
        wavelengths.iter_mut().for_each(|value| *value = 10_f64.powf(*value));
    }
    let flux = table.numbers(columns.flux)?;
    let errors = columns.error.map(|column| errors(table, column)).transpose()?;
    let orders = table.column(&["segment", "order", "echelleorder"]);
    let orders = orders.map(|column| table.numbers(column)).transpose()?;
    let sample = |row: usize| Sample {
        wavelength: wavelengths[row],
        flux: flux[row],
        flux_error: errors.as_ref().map_or(f64::NAN, |errors| errors[row]),
        order: orders.as_ref().map_or(0, |orders| orders[row] as i64),
    };
    Ok((0..table.row_count()).map(sample).collect())
}

/// Masks are written with 0 for good samples and with 0 for bad ones, so the majority is taken as good.
fn apply_mask(table: &Table, samples: &mut [Sample]) -> Option<String> {
    let column = table.column(MASK)?;
    let is_set = |row| {
        let cell = table.text(row, column).unwrap_or("0");
        cell.parse() != Ok(0.0) && !["false", "f", "no"].contains(&cell.to_lowercase().as_str())
    };
    let set_count = (0..samples.len()).filter(|&row| is_set(row)).count();
    let set_is_good = 2 * set_count > samples.len();
    let bad: Vec<usize> = (0..samples.len()).filter(|&row| is_set(row) != set_is_good).collect();
    bad.iter().for_each(|&row| samples[row].flux = f64::NAN);
    let what = format!("is taken to mark a bad sample; {} are left out", bad.len());
    Some(table.problem(*bad.first()?, column, &what))
}

fn errors(table: &Table, column: usize) -> Parsed<Vec<f64>> {
    let name = &table.names()[column];
    let to_sigma: fn(f64) -> f64 = match (name.has(INVERSE), name.has(VARIANCE)) {
        (true, _) => |value| value.sqrt().recip(),
        (false, true) => f64::sqrt,
        (false, false) => |value| value,
    };
    Ok(table.numbers(column)?.into_iter().map(to_sigma).collect())
}

fn star(table: &Table, columns: &Columns, samples: &[Sample], rows: Range<usize>) -> Parsed<Found> {
    let source = table.column(STAR).map(|column| table.identity(rows.start, column));
    let name = &table.names()[columns.wavelength];
    let mut stated = Statement {
        medium: medium_mentioned_in(name),
        unit: Unit::mentioned_in(name),
        ..Statement::default()
    };
    match source.transpose()?.flatten() {
        Some(Identity::Id(id)) => stated.source_id = Some(id),
        Some(Identity::Designation(name)) => stated.designation = Some(name),
        None => {}
    }

    let samples = samples[rows].to_vec();
    let is_from_archive = table.column(&["solutionid"]).is_some();
    let is_on_gaia_grid = samples
        .iter()
        .enumerate()
        .all(|(i, sample)| (sample.wavelength - (846.0 + 0.01 * i as f64)).abs() < 1e-4);
    if is_from_archive && is_on_gaia_grid && samples.len() < GAIA_SAMPLES {
        return Err(format!(
            "the file is truncated: a Gaia spectrum has {GAIA_SAMPLES} samples and this has {}; \
             download it again",
            samples.len(),
        ));
    }
    if is_from_archive || (is_on_gaia_grid && samples.len() == GAIA_SAMPLES) {
        stated.medium = stated.medium.or(Some(Medium::Vacuum));
    }
    if table.column(&["combinedtransits"]).is_some() || (is_from_archive && is_on_gaia_grid) {
        stated.frame = Some(Frame::Rest);
    }
    Ok(Found { samples, has_errors: columns.error.is_some(), stated, ..Found::default() })
}
