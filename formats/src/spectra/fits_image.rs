//! One-dimensional FITS images with a linear or logarithmic wavelength solution.

use fitsio_pure::hdu::{Hdu, HduInfo, parse_fits};
use fitsio_pure::image::read_image_physical;
use fitsio_pure::value::Value;
use triplet_proto::v1::Frame;
use triplet_science::ingestion::Medium;

use super::segments::Sample;
use super::wavelength::{Unit, medium_mentioned_in};
use super::{Found, Statement};
use crate::error::Parsed;
use crate::fits::{damaged, require_whole};
use crate::table::Name;

const AS_TABLE: &str = "save the spectrum as CSV with wavelength and flux columns";

/// The cards of an image, and those of the primary header that it inherits.
struct Header<'a>([&'a Hdu; 2]);

impl Header<'_> {
    fn value(&self, keyword: &str) -> Option<&Value> {
        let mut cards = self.0.iter().flat_map(|hdu| &hdu.cards);
        cards.find(|card| card.keyword_str() == keyword)?.value.as_ref()
    }

    fn number(&self, keyword: &str) -> Option<f64> {
        match self.value(keyword)? {
            Value::Float(value) => Some(*value),
            Value::Integer(value) => Some(*value as f64),
            Value::Logical(value) => Some(f64::from(*value)),
            Value::String(text) => text.trim().parse().ok(),
            _ => None,
        }
    }

    fn text(&self, keyword: &str) -> String {
        match self.value(keyword) {
            Some(Value::String(text)) => text.trim().to_uppercase(),
            _ => String::new(),
        }
    }
}

pub(super) fn read(bytes: &[u8]) -> Parsed<Found> {
    let fits = parse_fits(bytes).map_err(damaged)?;
    let image = fits.iter().find_map(|hdu| match &hdu.info {
        HduInfo::Primary { naxes, .. } | HduInfo::Image { naxes, .. } if hdu.data_len > 0 => {
            Some((hdu, naxes))
        }
        _ => None,
    });
    let Some((hdu, axes)) = image else {
        return Err(format!("this FITS file holds no image; if it is whole, {AS_TABLE}"));
    };
    require_whole(hdu, bytes)?;
    let header = Header([hdu, fits.primary()]);
    if header.text("CTYPE1").starts_with("MULTISP") || header.text("WAT0_001").contains("MULTISPEC")
    {
        return Err(format!("Triplet does not read IRAF multispec files; {AS_TABLE}"));
    }
    if axes[1..].iter().any(|&len| len > 1) {
        return Err(format!("the image has shape {axes:?} and is not one spectrum; {AS_TABLE}"));
    }

    let mut warnings = Vec::new();
    let wavelength = wavelength_solution(&header, &mut warnings)?;
    let flux = read_image_physical(bytes, hdu).map_err(damaged)?;
    let samples = flux.into_iter().enumerate().map(|(i, flux)| Sample {
        wavelength: wavelength(i as f64 + 1.0),
        flux,
        flux_error: f64::NAN,
        order: 0,
    });
    Ok(Found {
        samples: samples.collect(),
        stated: statement(&header),
        usual_medium: Some(Medium::Air),
        warnings,
        ..Found::default()
    })
}

/// The wavelength of a pixel, counted from 1.
fn wavelength_solution(
    header: &Header<'_>,
    warnings: &mut Vec<String>,
) -> Parsed<impl Fn(f64) -> f64 + use<>> {
    let scaled = || Some(header.number("CDELT1")? * header.number("PC1_1").unwrap_or(1.0));
    let (Some(value), Some(step)) =
        (header.number("CRVAL1"), header.number("CD1_1").or_else(scaled))
    else {
        return Err(format!(
            "the header has no wavelength solution; add CRVAL1, CRPIX1 and CDELT1, or {AS_TABLE}"
        ));
    };
    let reference = header.number("CRPIX1").unwrap_or_else(|| {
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

fn statement(header: &Header<'_>) -> Statement {
    let mentioned = |keyword| Name::new(&header.text(keyword));
    let by_type = match header.text("CTYPE1").split('-').next() {
        Some("AWAV") => Some(Medium::Air),
        Some("WAVE") => Some(Medium::Vacuum),
        _ => None,
    };
    let by_flag = header.number("VACUUM").map(|flag| flag != 0.0);
    let by_flag = by_flag.map(|vacuum| if vacuum { Medium::Vacuum } else { Medium::Air });
    Statement {
        // A card made for the purpose outranks CTYPE1, where WAVE is often written for any wavelength.
        medium: by_flag.or_else(|| medium_mentioned_in(&mentioned("AIRORVAC"))).or(by_type),
        unit: ["CUNIT1", "WAT1_001"]
            .into_iter()
            .find_map(|card| Unit::mentioned_in(&mentioned(card))),
        frame: match header.text("SPECSYS").as_str() {
            "BARYCENT" | "HELIOCEN" => Some(Frame::Barycentric),
            "SOURCE" => Some(Frame::Rest),
            _ => None,
        },
        ..Statement::default()
    }
}
