//! What a file's cards state about its spectrum.

use fitsio_pure::hdu::Hdu;
use triplet_proto::v1::Frame;
use triplet_science::ingestion::{Medium, RESOLVING_POWER_RANGE};

use super::Statement;
use super::wavelength::medium_mentioned_in;
use crate::cards::Cards;
use crate::error::Parsed;
use crate::table::Name;

/// What the name of a FITS extension says that it holds, the likeliest spectrum first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Extension {
    Flux,
    Unknown,
    Auxiliary,
}

impl Extension {
    pub fn of(hdu: &Hdu) -> Self {
        const AUXILIARY: &str = "model template fit sky continuum telluric blaze err error errs sigma \
                                 noise uncert var variance ivar mask dq qual quality wave wavelength";
        let name = Cards::of([hdu, hdu]).words("EXTNAME");
        if AUXILIARY.split_whitespace().any(|word| name.has(&[word])) {
            Self::Auxiliary
        } else if name.has(&["flux", "sci", "spectrum"]) {
            Self::Flux
        } else {
            Self::Unknown
        }
    }
}

/// `is_from_sdss` if the layout has shown so already.
pub(super) fn statement(cards: &Cards, is_from_sdss: bool) -> Statement {
    let is_from_sdss = is_from_sdss || cards.words("TELESCOP").has(&["sdss"]);
    let by_flag = match cards.text("VACUUM").as_str() {
        "1" | "T" | "TRUE" | "Y" | "YES" => Some(Medium::Vacuum),
        "0" | "F" | "FALSE" | "N" | "NO" => Some(Medium::Air),
        _ => None,
    };
    let by_word = ["AIRORVAC", "VACUUM", "medium"]
        .into_iter()
        .find_map(|card| medium_mentioned_in(&cards.words(card)));
    Statement {
        medium: by_flag.or(by_word).or(is_from_sdss.then_some(Medium::Vacuum)),
        frame: frame(cards).or(is_from_sdss.then_some(Frame::Barycentric)),
        resolving_power: cards
            .number("SPEC_RES")
            .filter(|power| RESOLVING_POWER_RANGE.contains(power)),
        ..Statement::default()
    }
}

fn frame(cards: &Cards) -> Option<Frame> {
    match cards.text("SPECSYS").get(..4) {
        Some("BARY" | "HELI") => Some(Frame::Barycentric),
        Some("SOUR" | "REST") => Some(Frame::Rest),
        Some("TOPO") => Some(Frame::Observed),
        Some(_) => None,
        None => frame_mentioned_in(&cards.words("frame")),
    }
}

/// The frame that a column's name or a header card mentions.
pub(super) fn frame_mentioned_in(name: &Name) -> Option<Frame> {
    let is_corrected = name.has(&["bary", "barycentric", "helio", "heliocentric"]);
    is_corrected.then_some(Frame::Barycentric).or(name.has(&["rest"]).then_some(Frame::Rest))
}

/// A warning if the wavelengths are in a frame that has no name here, such as the local standard of rest.
pub(super) fn doubt_about_frame(cards: &Cards) -> Option<String> {
    let name = cards.text("SPECSYS");
    (!name.is_empty() && frame(cards).is_none()).then(|| {
        format!("SPECSYS is {name}, so the velocity is in that frame though it is called observed")
    })
}

/// The barycentric correction in the card of that name, in km/s.
pub(super) fn correction(cards: &Cards, name: &str) -> Parsed<f64> {
    let (Some(card), Some(value)) = (cards.get(name), cards.number(name)) else {
        return Err(format!(
            "there is no card {name} with a number; give --barycentric-correction another, or the value in km/s"
        ));
    };
    let unit = card.comment.to_lowercase().replace("km", "");
    Ok(if ["m/s", "m s-1", "m.s-1", "m / s"].iter().any(|it| unit.contains(it)) {
        value / 1000.0
    } else {
        value
    })
}
