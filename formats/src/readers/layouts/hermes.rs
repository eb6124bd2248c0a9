//! HERMES on the Mercator telescope (Raskin et al. 2011, A&A 526, A69): merged orders, either on a
//! linear scale as observed, or on a scale of natural logarithms that has had the correction.

use triplet_science::spectra::Medium;
use triplet_science::units::Frame;

use super::{Container, Layout};
use crate::fits::FitsFile;
use crate::readers::found::Found;
use crate::readers::generic;

pub(super) const LAYOUT: Layout = Layout {
    name: "HERMES",
    container: Container::Fits { recognises, read: generic::read_fits },
    describe,
};

const RESOLVING_POWER: f64 = 85_000.0;

/// The spectrograph of the same name at Siding Spring calls itself `HERMES-2dF`.
fn recognises(file: &FitsFile) -> bool {
    let cards = file.primary().cards();
    cards.text("INSTRUME") == "HERMES"
        || (cards.has("BVCOR") && cards.text("CTYPE1").ends_with("(WAVELENGTH)"))
}

fn describe(found: &mut Found) {
    let is_corrected = found.cards.words("CTYPE1").has(&["log", "ln"]);
    // BVCOR has one comment on both scales, so only the scale tells whether it has been applied.
    found.said.frame.take_if(|frame| frame.source.contains("BVCOR") && !is_corrected);
    let frame = is_corrected.then_some(Frame::Barycentric);
    found.by_convention(Some(Medium::Air), frame, Some(RESOLVING_POWER));
    found.usually_at("La Palma");
}
