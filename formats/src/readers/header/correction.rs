//! The barycentric correction in a card: in km/s, in m/s or as a factor.

use triplet_science::units::SPEED_OF_LIGHT_KM_S;

use crate::cards::{Card, Cards};
use crate::error::Parsed;
use crate::readers::found::Sourced;
use crate::table::Name;

/// Where pipelines put the correction that is to be added, the barycentric before the heliocentric.
/// `HELIO_RV` is not among them: SDSS and LAMOST count it the other way, and have applied it.
pub(super) const CARDS: [&str; 21] = [
    "BERV",
    "ESO DRS BERV",
    "ESO QC BERV",
    "ESO QC VRAD BARYCOR",
    "ESO DRS BARYCORR",
    "TNG DRS BERV",
    "TNG QC BERV",
    "OHP DRS BERV",
    "CARACAL BERV",
    "barycentric_correction",
    "BCV",
    "BVCOR",
    "BVC",
    "BARYCORR",
    "BARYCOR",
    "VBARY",
    "VELOSYS",
    "VHELIO",
    "HELIOCOR",
    "HELCORR",
    "ESO QC VRAD HELICOR",
];

/// A card and the computation differ by less than this, unless one of them is wrong.
pub(in crate::readers) const MAX_DISAGREEMENT_KM_S: f64 = 0.1;
/// The Earth's motion changes a wavelength by less than this share.
const MAX_DOPPLER_SHARE: f64 = 1.1e-4;
const AS_FACTOR: &str = ", as a factor";

/// The correction that the file's own pipeline worked out, in km/s. Its doubt is whether that
/// pipeline has applied it.
pub(super) fn of_pipeline(cards: &Cards) -> Option<Sourced<f64>> {
    // Some write 0 for a correction that they have not worked out, or use VHELIO for the star.
    let is_correction = |card: &&Card| {
        let comment = Name::new(&card.comment);
        let is_of_star =
            comment.has(&["star", "stellar", "object"]) && !comment.has(&["correction"]);
        card.number().is_some_and(|value| value != 0.0) && !is_of_star
    };
    let card = CARDS.iter().find_map(|name| cards.get(name).filter(is_correction))?;
    let correction = in_card(cards, &card.name).ok()?;
    let is_merged = card.name.contains("DRS") && cards.number("NAXIS") == Some(1.0);
    Some(if is_merged || correction.source.ends_with(AS_FACTOR) {
        correction.doubting(format!(
            "{} is added, though pipelines that write it so have often applied it; if this one \
             has, pass --frame barycentric, and if not, --frame observed",
            card.source()
        ))
    } else {
        correction
    })
}

/// The correction in the card of that name, in km/s.
pub(in crate::readers) fn in_card(cards: &Cards, name: &str) -> Parsed<Sourced<f64>> {
    let (Some(card), Some(value)) = (cards.get(name), cards.number(name)) else {
        return Err(format!(
            "there is no card {name} with a number; give --barycentric-correction another, auto, \
             or the value in km/s"
        ));
    };
    let comment = Name::new(&format!("{} {}", card.name, card.comment).to_lowercase());
    let (is_in_km, is_in_m) = (comment.has(&["km", "kms"]), is_in_metres_per_second(&comment));
    let read = |km_s: f64, how: &str| Ok(Sourced::new(km_s, format!("{}{how}", card.source())));
    if card.name.eq_ignore_ascii_case("VELOSYS") {
        // The FITS standard counts it in m/s, and positive when the observer recedes.
        let km_s = if is_in_km { value } else { value / 1000.0 };
        read(-km_s, ", with its sign turned")
    } else if is_in_m && !is_in_km {
        read(value / 1000.0, ", in m/s")
    } else if !is_in_km && value != 1.0 && (value - 1.0).abs() < MAX_DOPPLER_SHARE {
        read((value - 1.0) * SPEED_OF_LIGHT_KM_S, AS_FACTOR)
    } else if let Some(own) = cards.number("VOBS").filter(|&it| it != 0.0)
        && card.name.eq_ignore_ascii_case("VHELIO")
    {
        // IRAF's rvcorrect adds the correction to the star's measured velocity.
        read(value - own, " less VOBS")
    } else {
        read(value, "")
    }
}

/// As `m/s`, `m s-1`, `ms-1` and `m.s**-1` are.
fn is_in_metres_per_second(unit: &Name) -> bool {
    let mut pairs = unit.words().zip(unit.words().skip(1));
    pairs.any(|pair| matches!(pair, ("m", "s" | "sec" | "second") | ("ms", "1")))
}
