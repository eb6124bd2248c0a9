//! What a file's cards say of a spectrum, in the spellings that observatories use.

pub(super) mod correction;
pub(super) mod frame;
pub(super) mod position;
pub(super) mod site;
pub(super) mod time;

use triplet_science::spectra::{Medium, RESOLVING_POWER_RANGE};

use super::found::{Found, Sourced};
use super::wavelength::medium_mentioned_in;
use crate::cards::Cards;
use crate::table::is_missing;

const NAME_CARDS: [&str; 8] =
    ["OBJECT", "OBJNAME", "TARGET", "TARGNAME", "TARGETID", "STARNAME", "NAME", "OBJID"];

/// Fills in what the reader has not found beside the arrays themselves.
pub(super) fn describe(Found { said, cards, label, .. }: &mut Found) {
    said.medium = said.medium.take().or_else(|| medium(cards));
    said.resolving_power =
        said.resolving_power.take().or_else(|| resolving_power(cards, "SPEC_RES"));
    said.correction = correction::of_pipeline(cards);
    said.frame = said.frame.take().or_else(|| frame::stated(cards, said.correction.as_ref()));
    said.times.extend(time::mid_exposure(cards));
    said.site = site::stated(cards);
    // Beyond a fibre's own cards, the name and the position are those of the whole field.
    let own = cards.headers().next().filter(|_| label.is_some());
    said.object = said.object.take().or_else(|| name(own.as_ref().unwrap_or(cards)));
    said.position = said.position.take().or_else(|| position::stated(cards, own.as_ref(), said));
}

pub(super) fn medium(cards: &Cards) -> Option<Sourced<Medium>> {
    let by_flag = cards.logical("VACUUM").map(|is_vacuum| {
        Sourced::new(if is_vacuum { Medium::Vacuum } else { Medium::Air }, "card VACUUM")
    });
    let by_word = |name| {
        Some(Sourced::new(medium_mentioned_in(&cards.words(name))?, cards.get(name)?.source()))
    };
    by_flag.or_else(|| ["AIRORVAC", "VACUUM", "medium"].into_iter().find_map(by_word))
}

pub(super) fn resolving_power(cards: &Cards, name: &str) -> Option<Sourced<f64>> {
    let card = cards.get(name)?;
    let power = card.number().filter(|power| RESOLVING_POWER_RANGE.contains(power))?;
    Some(Sourced::new(power, card.source()))
}

pub(super) fn name(cards: &Cards) -> Option<Sourced<String>> {
    cards.headers().find_map(|header| NAME_CARDS.iter().find_map(|it| name_in(&header, it)))
}

pub(super) fn name_in(cards: &Cards, card: &str) -> Option<Sourced<String>> {
    /// No star has a longer name.
    const MAX_CHARACTERS: usize = 200;
    let card = cards.get(card).filter(|card| !is_missing(card.value.trim()))?;
    Some(Sourced::new(card.value.trim().chars().take(MAX_CHARACTERS).collect(), card.source()))
}
