//! FITS images: one spectrum on a linear or logarithmic scale, or IRAF's echelle orders.

use fitsio_pure::hdu::{FitsData, HduInfo};
use fitsio_pure::image::read_image_physical;
use triplet_science::ingestion::Medium;

use super::segments::Sample;
use super::wavelength::Unit;
use super::{Found, MAX_SAMPLES, Statement, header, multispec};
use crate::cards::Cards;
use crate::error::Parsed;
use crate::fits::{damaged, require_whole};

const AS_TABLE: &str = "save the spectrum as CSV with wavelength and flux columns";

pub(super) fn read(bytes: &[u8], fits: &FitsData) -> Parsed<Found> {
    let images = fits.iter().filter_map(|hdu| match &hdu.info {
        HduInfo::Primary { naxes, .. } | HduInfo::Image { naxes, .. }
            if hdu.data_len > 0 && !naxes.is_empty() =>
        {
            Some((hdu, naxes))
        }
        _ => None,
    });
    let mut images: Vec<_> = images.collect();
    images.sort_by_key(|(hdu, _)| header::Extension::of(hdu));
    let Some(&(hdu, axes)) = images.first() else {
        return Err(format!(
            "this FITS file holds no image, and no table with wavelength and flux; if it is not truncated, {AS_TABLE}"
        ));
    };
    require_whole(hdu, bytes)?;
    let (own, cards) = (Cards::of([hdu, hdu]), Cards::of([hdu, fits.primary()]));
    let is_multispec =
        cards.text("CTYPE1").starts_with("MULTISP") || cards.text("WAT0_001").contains("MULTISPEC");
    if axes.iter().fold(1, |count, &len| len.saturating_mul(count)) > MAX_SAMPLES
        || (!is_multispec && axes[1..].iter().any(|&len| len > 1))
    {
        return Err(format!(
            "the image has shape {axes:?}, and is not one spectrum of up to {MAX_SAMPLES} samples; {AS_TABLE}"
        ));
    }

    let mut warnings = Vec::new();
    let kind = header::Extension::of(hdu);
    if images[1..]
        .iter()
        .any(|&(other, shape)| shape == axes && header::Extension::of(other) == kind)
    {
        warnings.push(
            "only the first of its images is measured; if the others are spectra too, save each in \
             a file of its own"
                .to_owned(),
        );
    }
    let wavelengths = if is_multispec {
        multispec::wavelengths(&cards, axes[0], axes.get(1).copied().unwrap_or(1))?
    } else {
        let wavelength = wavelength_solution(&own, &cards, &mut warnings)?;
        (1..=axes[0]).map(|pixel| wavelength(pixel as f64)).collect()
    };
    // Further planes of a multispec file hold the sky and the like.
    let pixels =
        read_image_physical(bytes, hdu).map_err(damaged)?.into_iter().zip(wavelengths).enumerate();
    let samples = pixels.map(|(i, (flux, wavelength))| Sample {
        wavelength,
        flux,
        flux_error: f64::NAN,
        order: (i / axes[0]) as i64,
    });
    let stated = statement(&own).or(&statement(&cards));
    if stated.medium == Some(Medium::Vacuum) && cards.text("CTYPE1").starts_with("AWAV") {
        warnings.push(
            "CTYPE1 says air wavelengths, and another card says vacuum, which is taken unless \
             --medium is given; they differ by 82 km/s, so mend the header"
                .to_owned(),
        );
    }
    Ok(Found {
        samples: samples.collect(),
        stated,
        usual_medium: Some(Medium::Air),
        warnings,
        cards,
        ..Found::default()
    })
}

/// The wavelength of a pixel, counted from 1. `header` has the image's `own` cards, and then the
/// primary's. Those may describe another image, so they never complete a start or a step of its own.
fn wavelength_solution(
    own: &Cards,
    header: &Cards,
    warnings: &mut Vec<String>,
) -> Parsed<impl Fn(f64) -> f64 + use<>> {
    let step_in = |cards: &Cards| {
        let scaled = || Some(cards.number("CDELT1")? * cards.number("PC1_1").unwrap_or(1.0));
        cards.number("CD1_1").or_else(scaled)
    };
    let start = if own.number("CRVAL1").is_some() { own } else { header };
    let (Some(value), Some(step)) = (start.number("CRVAL1"), step_in(own).or(step_in(header)))
    else {
        return Err(format!(
            "the header has no wavelength solution; add CRVAL1, CRPIX1 and CDELT1, or {AS_TABLE}"
        ));
    };
    let reference = start.number("CRPIX1").unwrap_or_else(|| {
        warnings.push(
            "CRPIX1 is missing, and is taken as 0 as the FITS standard says; if CRVAL1 is the \
             first pixel's wavelength, add CRPIX1 = 1, or the velocity is a pixel off"
                .to_owned(),
        );
        0.0
    });
    let kind = header.text("CTYPE1");
    let algorithm = kind.get(4..).filter(|rest| rest.len() == 4 && rest.starts_with('-'));
    let law: fn(f64, f64) -> f64 = match (algorithm, header.number("DC-FLAG")) {
        // Files that break the standard give the logarithm itself under -LOG.
        (Some("-LOG"), _) if (2.5..4.5).contains(&value) => |value, by| 10_f64.powf(value + by),
        (Some("-LOG"), _) => |value, by| value * (by / value).exp(),
        (Some(_), _) => {
            return Err(format!("Triplet does not read CTYPE1 = {kind:?}; {AS_TABLE}"));
        }
        (None, Some(1.0)) => |value, by| 10_f64.powf(value + by),
        (None, _) => |value, by| value + by,
    };
    Ok(move |pixel: f64| law(value, (pixel - reference) * step))
}

fn statement(cards: &Cards) -> Statement {
    let by_type = Statement {
        medium: match cards.text("CTYPE1").split('-').next() {
            Some("AWAV") => Some(Medium::Air),
            Some("WAVE") => Some(Medium::Vacuum),
            _ => None,
        },
        unit: ["CUNIT1", "WAT1_001"]
            .into_iter()
            .find_map(|card| Unit::mentioned_in(&cards.words(card))),
        ..Statement::default()
    };
    // A card made for the purpose outranks CTYPE1, where WAVE is often written for any wavelength.
    header::statement(cards, false).or(&by_type)
}
