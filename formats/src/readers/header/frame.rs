//! Whether a file's wavelengths are as the telescope saw them, or have been shifted since.

use triplet_science::units::Frame;

use super::correction::CARDS;
use crate::cards::{Card, Cards};
use crate::readers::found::Sourced;
use crate::readers::wavelength::is_negated;
use crate::table::Name;

const CORRECTED: &[&str] = &["bary", "barycentric", "helio", "heliocentric"];
/// Cards that may name the frame.
const FRAMES: [&str; 5] = ["frame", "VFRAME", "REFFRAME", "WAVEFRAM", "VELFRAME"];
/// Cards that tell of the correction, beside those whose value can be added.
const RECORDS: [&str; 4] = ["HELIO", "HELIOVEL", "HELIO_RV", "BARYVEL"];
/// What such a card holds, in place of a velocity, when the wavelengths have had the correction.
const DONE: [&str; 8] = ["T", "TRUE", "Y", "YES", "COMPLETE", "DONE", "APPLIED", "PERFORMED"];
/// FEROS's pipeline applies it as it rebins.
const ALWAYS_APPLIED: &str = "ESO DRS BARYCORR";
/// IRAF's `dopcor` writes its velocity with few digits.
const DOPCOR_TOLERANCE_KM_S: f64 = 0.06;

/// A heliocentric frame counts as barycentric: the two differ by under 15 m/s.
pub(super) fn stated(cards: &Cards, correction: Option<&Sourced<f64>>) -> Option<Sourced<Frame>> {
    if !cards.text("SPECSYS").is_empty() {
        return Some(Sourced::new(of_specsys(cards)?, "card SPECSYS"));
    }
    let by_word =
        |name| Some(Sourced::new(mentioned_in(&cards.words(name))?, cards.get(name)?.source()));
    let records = || RECORDS.iter().chain(&CARDS).filter_map(|name| cards.get(name));
    let by_switch = || {
        let is_done = |card: &&Card| DONE.contains(&card.value.trim().to_uppercase().as_str());
        let by_feros = || cards.get(ALWAYS_APPLIED).filter(|it| it.number() != Some(0.0));
        Some(records().find(is_done).or_else(by_feros)?.source())
    };
    let by_dopcor = || {
        let (shift, correction) = (dopcor(cards)?.1?, correction?);
        let is_the_correction = (shift + correction.value).abs() < DOPCOR_TOLERANCE_KM_S;
        is_the_correction.then(|| format!("card DOPCOR, which undoes {}", correction.source))
    };
    let by_comment = || {
        let has_value = |card: &&Card| card.number().is_some_and(|it| it != 0.0);
        let card = records().filter(has_value).find(|it| says_applied(&Name::new(&it.comment)))?;
        Some(format!("the comment of {}", card.source()))
    };
    FRAMES.into_iter().find_map(by_word).or_else(|| {
        Some(Sourced::new(Frame::Barycentric, by_switch().or_else(by_dopcor).or_else(by_comment)?))
    })
}

fn of_specsys(cards: &Cards) -> Option<Frame> {
    match cards.text("SPECSYS").get(..4)? {
        "BARY" | "HELI" => Some(Frame::Barycentric),
        "SOUR" | "REST" => Some(Frame::Rest),
        "TOPO" => Some(Frame::Observed),
        _ => None,
    }
}

/// The frame that a column's name or a header card mentions.
pub(in crate::readers) fn mentioned_in(name: &Name) -> Option<Frame> {
    let frame = name.has(CORRECTED).then_some(Frame::Barycentric);
    frame.or(name.has(&["rest"]).then_some(Frame::Rest)).filter(|_| !is_negated(name))
}

/// A frame that has no name here, such as the local standard of rest.
fn foreign(cards: &Cards) -> Option<String> {
    Some(cards.text("SPECSYS")).filter(|name| !name.is_empty() && of_specsys(cards).is_none())
}

/// What shows that wavelengths which are called observed have been shifted, in words that follow
/// "its wavelengths".
pub(in crate::readers) fn unexplained_shift(cards: &Cards) -> Option<String> {
    let by_dopcor = || {
        let (card, _) = dopcor(cards).filter(|it| it.1 != Some(0.0))?;
        Some(format!("have been shifted already ({} = {})", card.name, card.value.trim()))
    };
    foreign(cards).map(|name| format!("are in the frame {name} (card SPECSYS)")).or_else(by_dopcor)
}

/// IRAF's record of a Doppler shift, with its velocity.
fn dopcor(cards: &Cards) -> Option<(&Card, Option<f64>)> {
    let card = cards.get("DOPCOR").or_else(|| cards.get("DOPCOR01"))?;
    Some((card, card.value.split_whitespace().next().and_then(|it| it.parse().ok())))
}

/// A warning if anything else in the header suggests that the correction has been made.
pub(in crate::readers) fn remark_on_correction(cards: &Cards) -> Option<String> {
    let lines = cards.all().map(|it| format!("{} = {} / {}", it.name, it.value.trim(), it.comment));
    let suggests_it = |line: &String| {
        let (words, text) = (Name::new(line), line.to_lowercase());
        let is_past = words.has(&["applied", "already", "corrected", "shifted", "frame"]);
        let is_of_time = words.has(&["jd", "bjd", "hjd", "date", "time", "day"]);
        (text.contains("helio") || text.contains("bary"))
            && is_past
            && !is_of_time
            && !is_pending(&words)
    };
    let remark = cards.remarks().map(str::to_owned).chain(lines).filter(suggests_it).min()?;
    Some(format!(
        "a correction is added, though the header has {:?}; if the wavelengths have had it, pass \
         --frame barycentric, and if not, --frame observed",
        remark.trim()
    ))
}

fn says_applied(words: &Name) -> bool {
    let of_wavelengths = words.has(&["wavelength", "wavelengths", "spectrum"]);
    (words.has(&["applied", "already"]) || (of_wavelengths && words.has(&["corrected"])))
        && !is_pending(words)
}

/// As in "to be applied" and "not yet applied".
fn is_pending(words: &Name) -> bool {
    words.has(&["be", "if", "yet"]) || is_negated(words)
}
