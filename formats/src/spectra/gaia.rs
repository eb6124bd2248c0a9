//! What is known of a spectrum once it is seen to be Gaia's.

use triplet_proto::v1::Frame;
use triplet_science::ingestion::Medium;
use triplet_science::units::Obmt;

use super::Found;
use crate::cards::Cards;
use crate::error::Parsed;
use crate::sheet::Sheet;

const NOT_RVS: &str = "this is a Gaia product but not an RVS spectrum";
const START_NM: f64 = 846.0;
/// The samples and the step in nm of a mean spectrum, and of an epoch spectrum of DR4.
const MEAN: (usize, f64) = (2401, 0.01);
const EPOCH: (usize, f64) = (961, 0.025);
/// The archive counts days from here.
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

/// Supplies the wavelengths, the medium, the frame and the time, as far as the spectrum is Gaia's.
pub(super) fn recognise(found: &mut Found, has_wavelengths: bool) -> Parsed<()> {
    let Found { samples, stated, cards, .. } = found;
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
    }
    if let (true, Some(first @ 300.0..400.0)) =
        (is_from_archive, samples.first().map(|it| it.wavelength))
    {
        return Err(not_rvs(&format!("it begins at {first} nm, as those of BP and RP do")));
    }

    let lies_on = |(_, step): (usize, f64)| {
        samples
            .iter()
            .zip(0..)
            .all(|(it, i)| (it.wavelength - (START_NM + step * f64::from(i))).abs() < 1e-4)
    };
    let days = cards.number("obs_time_rv").filter(|days| days.is_finite());
    let is_epoch = lies_on(EPOCH) && (is_from_archive || days.is_some() || !has_wavelengths);
    let is_mean = lies_on(MEAN) && (is_from_archive || !has_wavelengths);
    let whole = if is_mean { MEAN.0 } else { EPOCH.0 };
    if (is_mean || is_epoch) && count < whole {
        return Err(format!(
            "the file is truncated: a Gaia spectrum has {whole} samples and this has {count}; download it again, and keep its empty rows"
        ));
    }
    if is_from_archive || is_epoch || (lies_on(MEAN) && count == MEAN.0) {
        stated.medium = stated.medium.or(Some(Medium::Vacuum));
    }
    if is_mean || cards.get("combined_transits").is_some() {
        stated.frame = Some(Frame::Rest);
    } else if is_epoch {
        stated.frame = Some(Frame::Barycentric);
        stated.obmt = days.map(|days| Obmt::from_julian_date(TIME_ORIGIN_JD + days));
        found.transit_id = cards.text("transit_id").parse().ok();
    }
    Ok(())
}
