//! iSpec's text files (Blanco-Cuaresma et al. 2014, A&A 569, A111): the columns `waveobs`, `flux`
//! and `err`, in nm, with zeros for errors that are not known.

use triplet_science::spectra::Medium;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::readers::Selection;
use crate::readers::found::{Found, Sourced};
use crate::readers::generic::{tables, text};

pub(super) const LAYOUT: Layout =
    Layout { name: "iSpec", container: Container::Text { recognises, read }, describe };

fn recognises(text: &str) -> bool {
    text.split_whitespace().take(3).eq(["waveobs", "flux", "err"])
}

fn read(text: &str, selection: &Selection) -> Parsed<Vec<Parsed<Found>>> {
    tables::read(&text::sheet_of(text, selection)?, selection)
}

fn describe(found: &mut Found) {
    let reason = "iSpec works in air, though it saves whatever it was given";
    found.said.usual_medium = Some(Sourced::new(Medium::Air, reason));
}
