//! The wavelength scale that a FITS header gives an image (Greisen et al. 2006, A&A 446, 747), and
//! the usual departures from that standard.

use triplet_science::spectra::Medium;

use super::image::Image;
use super::multispec::{self, Multispec};
use super::roles::WAVENUMBER;
use crate::cards::Cards;
use crate::error::Parsed;
use crate::readers::found::{Found, Sourced};
use crate::readers::{Unit, gaia, header, wavelength};

/// Where the wavelengths of an image's rows come from.
pub(in crate::readers) enum Wavelengths<'a> {
    /// One scale for all rows.
    Shared(Vec<f64>),
    Image(Image<'a>),
    Multispec(Multispec),
}

const AS_TABLE: &str = "save the spectrum as CSV with wavelength and flux columns";

/// A reference value in this range is a logarithm: decimal or natural, of nm or of Angstroms.
const LOGARITHMS: std::ops::Range<f64> = 2.0..11.0;

/// Whether these cards give the first axis of an image its wavelengths.
pub(super) fn has_scale(cards: &Cards) -> bool {
    multispec::is_multispec(cards) || cards.number("CRVAL1").is_some()
}

/// The wavelengths of an image, whose cards are in `found`. It notes there what else they say.
pub(super) fn wavelengths<'a>(image: &Image<'_>, found: &mut Found) -> Parsed<Wavelengths<'a>> {
    let (cards, axis) = (found.cards.clone(), image.dispersion_axis);
    let unit_in = |name: String| {
        Some(Sourced::new(Unit::mentioned_in(&cards.words(&name))?, cards.get(&name)?.source()))
    };
    found.said.unit = unit_in(format!("CUNIT{axis}")).or_else(|| unit_in(format!("WAT{axis}_001")));
    let wavelengths = if multispec::is_multispec(&cards) {
        found.arrays.push(("wavelength", "cards WAT2, IRAF's multispec".to_owned()));
        Wavelengths::Multispec(Multispec::of(&cards))
    } else {
        Wavelengths::Shared(on_axis(axis, image.length(), found)?)
    };
    note_medium(axis, &wavelengths, found);
    Ok(wavelengths)
}

fn on_axis(axis: usize, length: usize, found: &mut Found) -> Parsed<Vec<f64>> {
    let Found { cards, warnings, arrays, said, .. } = found;
    let card = |keyword: &str| format!("{keyword}{axis}");
    let step_in = |cards: &Cards| {
        let scale = cards.number(&format!("PC{axis}_{axis}")).unwrap_or(1.0);
        cards
            .number(&format!("CD{axis}_{axis}"))
            .or_else(|| Some(cards.number(&card("CDELT"))? * scale))
    };
    // The primary header may describe another image, so it never completes an extension's own start.
    let start = cards.headers().find(|header| header.number(&card("CRVAL")).is_some());
    let start = start
        .and_then(|header| Some((header.number(&card("CRVAL"))?, header.number(&card("CRPIX")))));
    let standard = start.zip(cards.headers().find_map(|it| step_in(&it)));
    // SDSS and LAMOST give the decimal logarithm of the first wavelength, and its step.
    if let (Some(first @ 2.0..5.0), Some(step)) = (cards.number("COEFF0"), cards.number("COEFF1"))
        && standard.is_none_or(|((value, reference), _)| {
            value == first && reference.is_none_or(|it| it == 1.0)
        })
    {
        arrays.push(("wavelength", "cards COEFF0 and COEFF1".to_owned()));
        return Ok((0..length).map(|pixel| 10_f64.powf(first + step * pixel as f64)).collect());
    }
    let Some(((value, reference), step)) = standard else {
        return Err(format!(
            "the header has no wavelength solution, and no plane or extension holds wavelengths; \
             see what the file holds with `triplet inspect` and choose with --hdu, --plane or \
             --columns, or add CRVAL1, CRPIX1 and CDELT1, or {AS_TABLE}"
        ));
    };
    let reference = reference.unwrap_or_else(|| {
        warnings.push(format!(
            "CRPIX{axis} is missing, and is taken as 0 as the FITS standard says; if CRVAL{axis} is \
             the first pixel's wavelength, add CRPIX{axis} = 1, or the velocity is a pixel off"
        ));
        0.0
    });
    let (kind, words) = (cards.text(&card("CTYPE")), cards.words(&card("CTYPE")));
    let algorithm = kind.get(4..).filter(|rest| rest.len() == 4 && rest.starts_with('-'));
    let says_log =
        kind.contains("LOG") || kind.starts_with("LN") || cards.number("DC-FLAG") == Some(1.0);
    let (law, name): (fn(f64, f64) -> f64, _) = match algorithm {
        // Files that break the standard give the logarithm itself under -LOG.
        Some("-LOG") | None if says_log && LOGARITHMS.contains(&value) => {
            said.unit = None;
            (|value, by| wavelength::of_logarithm(value + by), "logarithmic")
        }
        Some("-LOG") => (|value, by| value * (by / value).exp(), "logarithmic"),
        None if says_log => {
            return Err(format!(
                "the header calls the scale logarithmic, but CRVAL{axis} = {value} is no logarithm \
                 of a wavelength; correct it, or {AS_TABLE}"
            ));
        }
        None if words.has(WAVENUMBER) => {
            said.unit = Some(Sourced::new(Unit::Nanometre, "converted from wavenumbers"));
            (|value, by| wavelength::nm_of_wavenumber(value + by), "wavenumbers")
        }
        None | Some("-WAV") => (|value, by| value + by, "linear"),
        Some(_) => return Err(format!("Triplet does not read CTYPE{axis} = {kind:?}; {AS_TABLE}")),
    };
    arrays.push(("wavelength", format!("card CRVAL{axis} and its step, {name}")));
    Ok((1..=length).map(|pixel| law(value, (pixel as f64 - reference) * step)).collect())
}

/// The nearest header that states the medium decides. In one header a card made for the purpose
/// outranks `CTYPE`, and `WAVE` is written on air wavelengths too often to decide anything.
fn note_medium(axis: usize, wavelengths: &Wavelengths<'_>, Found { cards, said, .. }: &mut Found) {
    let name = format!("CTYPE{axis}");
    let in_header = |header: Cards| {
        let says_air = header.text(&name).starts_with("AWAV");
        match header::medium(&header) {
            Some(stated) if says_air && stated.value == Medium::Vacuum => {
                Some(stated.doubting(format!(
                    "{name} says air wavelengths, and another card says vacuum, which is taken; \
                     they differ by 82 km/s, so pass --medium or correct the header"
                )))
            }
            None if says_air => Some(Sourced::new(Medium::Air, format!("card {name}"))),
            None => wavelength::medium_mentioned_in(&header.words(&name))
                .map(|medium| Sourced::new(medium, format!("card {name}"))),
            stated => stated,
        }
    };
    said.medium = cards.headers().find_map(in_header);
    match cards.text(&name).split('-').next() {
        Some("WAVE") if matches!(wavelengths, Wavelengths::Shared(it) if gaia::is_whole_grid(it)) =>
        {
            let source = format!("card {name}, on Gaia's grid");
            said.medium.get_or_insert(Sourced::new(Medium::Vacuum, source));
        }
        Some("WAVE" | "WAVN") => {
            let reason = format!(
                "{name} = {} says so by the FITS standard, though nothing confirms it and many \
                 write it on air wavelengths",
                cards.text(&name)
            );
            said.usual_medium = Some(Sourced::new(Medium::Vacuum, reason));
        }
        _ => {}
    }
}
