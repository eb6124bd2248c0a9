//! What a file's cards state about its spectrum.

use triplet_proto::v1::Frame;
use triplet_science::ingestion::{Medium, RESOLVING_POWER_RANGE};

use super::Statement;
use super::wavelength::medium_mentioned_in;
use crate::cards::Cards;
use crate::error::Parsed;

/// `is_from_sdss` if the layout has shown so already.
pub(super) fn statement(cards: &Cards, is_from_sdss: bool) -> Statement {
    let is_from_sdss = is_from_sdss || cards.words("TELESCOP").has(&["sdss"]);
    let by_flag = match cards.text("VACUUM").as_str() {
        "1" | "T" | "TRUE" => Some(Medium::Vacuum),
        "0" | "F" | "FALSE" => Some(Medium::Air),
        _ => None,
    };
    let by_word =
        ["AIRORVAC", "medium"].into_iter().find_map(|card| medium_mentioned_in(&cards.words(card)));
    Statement {
        medium: by_flag.or(by_word).or(is_from_sdss.then_some(Medium::Vacuum)),
        frame: match cards.text("SPECSYS").as_str() {
            "BARYCENT" | "HELIOCEN" => Some(Frame::Barycentric),
            "SOURCE" => Some(Frame::Rest),
            _ => is_from_sdss.then_some(Frame::Barycentric),
        },
        resolving_power: cards
            .number("SPEC_RES")
            .filter(|power| RESOLVING_POWER_RANGE.contains(power)),
        ..Statement::default()
    }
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
