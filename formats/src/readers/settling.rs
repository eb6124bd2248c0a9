//! From a spectrum as its file has it, and what the user has stated, to one in vacuum nm.

use triplet_science::barycentre::{Arrival, bjd_tdb};
use triplet_science::spectra::{Medium, ReducedSpectrum};
use triplet_science::units::Frame;

use super::found::{Description, Found, Sourced, USER};
use super::wavelength::MediumHint;
use super::{Observation, Overrides, correction, header, segments, wavelength};
use crate::error::Parsed;
use crate::table::Identity;

/// A list's position and a header's that lie further apart than this are not of one star.
const MAX_POINTING_ERROR_DEG: f64 = 1.5;

/// Leaves in `found` all that was taken to be so, even if the spectrum is then refused.
pub(super) fn settle(
    found: &mut Found,
    file: &str,
    user: &Overrides,
    hint: MediumHint,
) -> Parsed<Observation> {
    found.band = user.selection.band;
    header::describe(found);
    if let Some(layout) = found.layout {
        (layout.describe)(found);
    }
    check_identity(found, user)?;
    overrule(found, user);
    found.warnings.extend(found.said.frame.as_ref().and_then(|frame| frame.doubt.clone()));
    let medium = wavelength::medium(found, user.medium, hint);
    let spectrum = match in_vacuum_nm(found, medium.clone()) {
        Ok(spectrum) => spectrum,
        Err(_) if found.holds_no_star => ReducedSpectrum::default(),
        Err(problem) => return Err(problem),
    };
    let correction = correction::settle(found, user)?;
    let bjd_tdb = barycentric_date(found);
    let Found { said, label, holds_no_star, keeps_its_row, .. } = found;
    let (source_id, designation) = match said.star.as_ref().map(|it| it.value.clone()) {
        _ if user.names_star() => (user.source_id, user.designation.clone()),
        Some(Identity::Id(id)) => (Some(id), None),
        Some(Identity::Designation(name)) => (None, Some(name)),
        None => (None, None),
    };
    Ok(Observation {
        file: file.to_owned(),
        source_id,
        designation,
        object: said.object.as_ref().filter(|_| !user.names_star()).map(|it| it.value.clone()),
        label: label.clone(),
        transit_id: said.transit_id,
        obmt: user.obmt.or(said.obmt),
        bjd_tdb,
        position: said.position.as_ref().filter(|it| it.doubt.is_none()).map(|it| it.value),
        medium: medium?,
        frame: said.frame.as_ref().map_or(Frame::Observed, |it| it.value),
        barycentric_correction_km_s: correction.km_s,
        could_be_corrected: correction.auto_would_work,
        holds_no_star: *holds_no_star,
        is_one_of_many: *keeps_its_row,
        spectrum,
        parameters: user.parameters.map(|given| given.checked()).transpose()?,
    })
}

fn check_identity(found: &mut Found, user: &Overrides) -> Parsed<()> {
    if user.names_star() && found.label.is_some() && found.said.star.is_none() {
        found.warnings.push(
            "it holds several spectra, and the list makes them all transits of one star; if they \
             are different stars, leave its source_id empty"
                .to_owned(),
        );
    }
    if let (Some(given), Some(Identity::Id(own))) =
        (user.source_id, found.said.star.as_ref().map(|it| it.value.clone()))
        && given != own
    {
        let difference = format!("its source_id is {own}, and the list gives {given}");
        if given % 100 == 0 && given.abs_diff(own) < own.unsigned_abs() / 10_000 {
            return Err(format!(
                "{difference}, which a spreadsheet has rounded; save the column as text, with every digit"
            ));
        }
        found.warnings.push(format!("{difference}; the list's is taken"));
    }
    Ok(())
}

/// Puts what the user has stated in the place of what the file says.
fn overrule(Found { said, warnings, .. }: &mut Found, user: &Overrides) {
    fn replace<T>(own: &mut Option<Sourced<T>>, given: Option<T>) {
        *own = given.map(|value| Sourced::new(value, USER)).or(own.take());
    }
    if let (Some(given), Some(own @ Sourced { doubt: None, .. })) = (user.position, &said.position)
        && given.separation_deg(own.value) > MAX_POINTING_ERROR_DEG
    {
        warnings.push(format!(
            "the list puts the star at {given}, which is taken, but the header at {} ({}); a \
             list's ra is in degrees, unless it is written as 17:57:48.5",
            own.value, own.source
        ));
    }
    if let (Some(given), Some(own @ Sourced { doubt: None, .. })) = (user.site, &said.site)
        && given.separation_deg(own.value) > header::site::SAME_REGION_DEG
    {
        warnings.push(format!(
            "--site is {given}, which is taken, but the header has {} ({})",
            own.value, own.source
        ));
    }
    replace(&mut said.position, user.position);
    replace(&mut said.site, user.site);
    replace(&mut said.unit, user.unit);
    replace(&mut said.frame, user.frame);
    replace(&mut said.resolving_power, user.resolving_power);
    said.times.splice(..0, user.time.map(|time| Sourced::new(time, USER)));
}

fn in_vacuum_nm(found: &mut Found, medium: Parsed<Medium>) -> Parsed<ReducedSpectrum> {
    if found.keeps_its_row && found.misses_band() {
        return Ok(ReducedSpectrum::default());
    }
    let band = found.band;
    let unit = wavelength::unit(&found.samples, found.said.unit.as_ref().map(|it| it.value), band)?;
    found
        .said
        .unit
        .get_or_insert_with(|| Sourced::new(unit, "the only unit that reaches the band"));
    let medium = medium?;
    let last_nm = found.samples.last().map_or(0.0, |sample| sample.wavelength * unit.in_nm());
    if found.ends_abruptly && (band.start_nm() + 0.5..band.end_nm() - 0.5).contains(&last_nm) {
        return Err(format!(
            "the file stops without a line end at {last_nm:.1} nm, inside the band, so it looks \
             truncated; copy it again or, if it is whole, end its last line"
        ));
    }
    // Some pipelines fill a column of errors with NaN, or with zeros.
    let has_errors = found.samples.iter().any(|sample| sample.flux_error > 0.0);
    let to_vacuum_nm = |wavelength: f64| medium.to_vacuum_nm(wavelength * unit.in_nm());
    let spectrum = ReducedSpectrum {
        segments: segments::assemble(std::mem::take(&mut found.samples), has_errors, to_vacuum_nm)?,
        resolving_power: found.said.resolving_power.as_ref().map(|it| it.value),
    };
    let checked =
        if found.keeps_its_row { spectrum.check_shape() } else { spectrum.check_in(band) };
    checked.map(|()| spectrum).map_err(|error| error.to_string())
}

/// From the first time that allows it: without the star's position, only a BJD does.
fn barycentric_date(Found { said, warnings, .. }: &mut Found) -> Option<f64> {
    let Description { times, position, site, .. } = said;
    let (star, site) = (position.as_ref().map(|it| it.value), site.as_ref().map(|it| it.value));
    let (time, date) = times.iter().find_map(|it| Some((it, bjd_tdb(it.value, star, site)?)))?;
    warnings.extend(time.doubt.clone());
    if time.value.arrival() != Arrival::Barycentre {
        warnings.extend(position.as_ref().and_then(|it| it.doubt.clone()));
    }
    Some(date)
}
