//! CHIRON (Tokovinin et al. 2013, PASP 125, 1336): one cube whose first axis holds a wavelength and
//! a flux for each pixel of each order, with the blaze left in.

use triplet_science::spectra::Medium;

use super::{Container, Layout};
use crate::fits::FitsFile;
use crate::readers::found::Found;
use crate::readers::{generic, header};

pub(super) const LAYOUT: Layout = Layout {
    name: "CHIRON",
    container: Container::Fits { recognises, read: generic::read_fits },
    describe,
};

fn recognises(file: &FitsFile) -> bool {
    let cards = file.primary().cards();
    matches!(file.primary().axes(), Some([2, _, _]))
        && (cards.has("DECKER") || cards.has("EMMNWOB") || cards.words("INSTRUME").has(&["chiron"]))
}

fn describe(found: &mut Found) {
    let Found { said, cards, .. } = found;
    said.resolving_power =
        header::resolving_power(cards, "RESOLUTN").or(said.resolving_power.take());
    // The exposure meter's mean time, which is all zeros where the meter was off.
    said.times.splice(..0, header::time::in_card(cards, "EMMNWOB"));
    found.by_convention(Some(Medium::Air), None, None);
    found.usually_at("Cerro Tololo");
}
