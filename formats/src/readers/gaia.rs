//! The Gaia archive's RVS spectra: mean spectra at rest, and the barycentric epoch spectra of DR4.
//! They come as tables in every format, some without a column of wavelengths, so every table is
//! tried against these rules.

use triplet_science::barycentre::{Arrival, Epoch, TimeScale};
use triplet_science::spectra::Medium;
use triplet_science::units::{Frame, Obmt};

use super::found::{Convention, Found, Sourced};
use crate::cards::Cards;
use crate::error::Parsed;
use crate::sheet::Sheet;

const CONVENTION: Convention = Convention { name: "Gaia", describe: |_| () };

const NOT_RVS: &str = "this is a Gaia product but not an RVS spectrum";
const START_NM: f64 = 846.0;
/// The samples and the step in nm of a mean spectrum, and of an epoch spectrum of DR4.
const MEAN: (usize, f64) = (2401, 0.01);
const EPOCH: (usize, f64) = (961, 0.025);
/// The `normalisation_method` of an epoch spectrum whose median flux is negative.
const NEGATIVE_MEDIAN: f64 = 4.0;
/// The archive counts days of TCB from here.
const TIME_ORIGIN_JD: f64 = 2_455_197.5;

pub(super) fn not_rvs(evidence: &str) -> String {
    format!("{NOT_RVS}: {evidence}; download the product RVS")
}

pub(super) fn is_not_rvs(problem: &str) -> bool {
    problem.starts_with(NOT_RVS)
}

pub(super) fn is_from_archive(cards: &Cards) -> bool {
    ["solution_id", "SOLUTION"].iter().any(|name| cards.text(name).parse::<i64>().is_ok())
}

/// Whether a table is the archive's, by its cards or its columns. It need have no rows.
pub(super) fn is_archive_table(sheet: &Sheet) -> bool {
    is_from_archive(&sheet.cards) || sheet.table.column(&["solutionid"]).is_some()
}

/// Whether wavelengths, in nm or Angstroms, are exactly those of a mean spectrum.
pub(super) fn is_whole_grid(wavelengths: &[f64]) -> bool {
    let in_unit = |per_nm: f64| lies_on(MEAN, wavelengths.iter().map(|it| it / per_nm));
    wavelengths.len() == MEAN.0 && (in_unit(1.0) || in_unit(10.0))
}

fn lies_on((_, step): (usize, f64), wavelengths_nm: impl Iterator<Item = f64>) -> bool {
    wavelengths_nm.zip(0..).all(|(nm, i)| (nm - (START_NM + step * f64::from(i))).abs() < 1e-4)
}

/// Supplies the wavelengths, the medium, the frame and the time, as far as the spectrum is Gaia's.
pub(super) fn recognise(found: &mut Found, has_wavelengths: bool) -> Parsed<()> {
    let Found { samples, said, cards, arrays, layout, keeps_its_row, .. } = found;
    let (count, is_from_archive) = (samples.len(), is_from_archive(cards));
    if !has_wavelengths {
        let Some((_, step)) = [MEAN, EPOCH].into_iter().find(|grid| grid.0 == count) else {
            let evidence =
                format!("it has {count} fluxes, where the RVS has {} or {}", MEAN.0, EPOCH.0);
            return Err(if is_from_archive {
                not_rvs(&evidence)
            } else {
                format!("{evidence}; add a wavelength column")
            });
        };
        samples
            .iter_mut()
            .zip(0..)
            .for_each(|(sample, i)| sample.wavelength = START_NM + step * f64::from(i));
        arrays.push(("wavelength", "Gaia's grid".to_owned()));
    }
    if let (true, Some(first @ 300.0..400.0)) =
        (is_from_archive, samples.first().map(|it| it.wavelength))
    {
        return Err(not_rvs(&format!("it begins at {first} nm, as those of BP and RP do")));
    }

    let lies_on = |grid| lies_on(grid, samples.iter().map(|it| it.wavelength));
    // FITS cuts the names of cards to eight letters.
    let days = cards
        .number("obs_time_rv")
        .or_else(|| cards.number("OBS_TIME").filter(|_| is_from_archive));
    let is_named_transit = count == EPOCH.0 && cards.has("transit_id") && cards.has("source_id");
    let is_on_epoch_grid = lies_on(EPOCH)
        && (is_from_archive || days.is_some() || !has_wavelengths || is_named_transit);
    // A user may have trimmed it, or changed its unit.
    let is_epoch = is_on_epoch_grid || cards.has("obs_time_rv");
    let is_mean = lies_on(MEAN) && (is_from_archive || !has_wavelengths);
    let whole = if is_mean { MEAN.0 } else { EPOCH.0 };
    if (is_mean || is_on_epoch_grid) && count < whole {
        return Err(format!(
            "the file is truncated: a Gaia spectrum has {whole} samples and this has {count}; download it again, and keep its empty rows"
        ));
    }
    if is_from_archive || is_epoch || (lies_on(MEAN) && count == MEAN.0) {
        said.medium.get_or_insert_with(|| Sourced::new(Medium::Vacuum, "the convention of Gaia"));
        *layout = Some(CONVENTION);
    }
    if is_mean || cards.has("combined_transits") {
        said.frame = Some(Sourced::new(Frame::Rest, "as Gaia's mean spectra are"));
    } else if is_epoch {
        said.frame = Some(Sourced::new(Frame::Barycentric, "as Gaia's epoch spectra are"));
        let date = days.map(|days| cards.number("JDREF").unwrap_or(TIME_ORIGIN_JD) + days);
        said.obmt = date.map(Obmt::from_julian_date);
        // A VOTable's own TIMESYS is read with the other cards.
        let time = date.filter(|_| !cards.has("TIMENAME"));
        let time = time.and_then(|date| Epoch::new(date, TimeScale::Tcb, Arrival::Barycentre));
        said.times.extend(time.map(|time| Sourced::new(time, "obs_time_rv")));
        said.transit_id =
            ["transit_id", "TRANSIT"].iter().find_map(|it| cards.text(it).parse().ok());
        // Among billions of transits, many are too faint to measure, and that is no fault of the file.
        *keeps_its_row = true;
        if cards.number("normalisation_method") == Some(NEGATIVE_MEDIAN) {
            samples.iter_mut().for_each(|sample| sample.flux = -sample.flux.abs());
        }
    }
    Ok(())
}
