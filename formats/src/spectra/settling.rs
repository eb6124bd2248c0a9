//! From a spectrum as its file has it, and what the user has stated, to one in vacuum nm.

use triplet_proto::v1::{Frame, ReducedTransit, Transit};
use triplet_science::ingestion::ReducedSpectrum;
use triplet_science::instrument::BAND_NM;

use super::wavelength::MediumMend;
use super::{Found, Statement, header, segments, wavelength};
use crate::error::Parsed;

pub(super) fn settle(
    mut found: Found,
    name: &str,
    user: &Statement,
    mend: MediumMend,
    warnings: &mut Vec<String>,
) -> Parsed<ReducedTransit> {
    warnings.append(&mut found.warnings);
    warnings.extend(header::doubt_about_frame(&found.cards));
    if let Some((given, own)) = user.source_id.zip(found.stated.source_id).filter(|it| it.0 != it.1)
    {
        let difference = format!("its source_id is {own}, and the list gives {given}");
        if given % 100 == 0 && given.abs_diff(own) < own.unsigned_abs() / 10_000 {
            return Err(format!(
                "{difference}, which a spreadsheet has rounded; save the column as text, with every digit"
            ));
        }
        warnings.push(format!("{difference}; the list's is taken"));
    }
    let mut stated = user.or(&found.stated);
    if let (None, Some(card)) = (stated.barycentric_correction, &stated.correction_card) {
        stated.barycentric_correction = Some(header::correction(&found.cards, card)?);
    }
    let unit = wavelength::unit(&found.samples, stated.unit)?;
    let medium =
        wavelength::medium(user.medium, found.stated.medium, found.usual_medium, mend, warnings)?;
    let last_nm = found.samples.last().map_or(0.0, |sample| sample.wavelength * unit.in_nm());
    if found.ends_abruptly && (BAND_NM.start() + 0.5..BAND_NM.end() - 0.5).contains(&last_nm) {
        return Err(format!(
            "the file stops without a line end at {last_nm:.1} nm, inside the band, so it looks \
             truncated; copy it again or, if it is whole, end its last line"
        ));
    }
    let frame = stated.frame.unwrap_or(Frame::Observed);
    if stated.barycentric_correction.is_some_and(|km_s| km_s != 0.0) {
        let added = "a barycentric correction is added to a spectrum";
        if frame != Frame::Observed {
            warnings.push(format!("{added} in the {} frame", frame.name()));
        } else if found.cards.get("DOPCOR").is_some() {
            warnings.push(format!("{added} that DOPCOR says has been shifted already"));
        }
    }

    // Some pipelines fill a column of errors with NaN.
    let has_errors = found.samples.iter().any(|sample| sample.flux_error.is_finite());
    let to_vacuum_nm = |wavelength: f64| medium.to_vacuum_nm(wavelength * unit.in_nm());
    let spectrum = ReducedSpectrum {
        segments: segments::assemble(found.samples, has_errors, to_vacuum_nm)?,
        resolving_power: stated.resolving_power,
    };
    spectrum.check().map_err(|error| error.to_string())?;
    let transit = Transit {
        source_id: stated.source_id,
        designation: stated.designation.unwrap_or_default(),
        transit_id: found.transit_id,
        file: name.to_owned(),
        obmt: stated.obmt.map(|obmt| obmt.0),
        medium: triplet_proto::v1::Medium::from(medium).into(),
        frame: frame.into(),
        barycentric_correction: stated.barycentric_correction,
        ..Transit::default()
    };
    transit.check().map_err(|error| error.to_string())?;
    stated.parameters.map(|given| given.given()).transpose().map_err(|error| error.to_string())?;
    Ok(ReducedTransit {
        transit: Some(transit),
        segments: spectrum.segments.into_iter().map(Into::into).collect(),
        resolving_power: spectrum.resolving_power,
        parameters: stated.parameters,
    })
}
