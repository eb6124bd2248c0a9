//! CARMENES, as CARACAL reduces it (Caballero et al. 2016, SPIE 9910): images of orders for flux,
//! error and wavelength, in the telescope's frame.

use triplet_science::spectra::Medium;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::found::{Found, Sourced};
use crate::readers::generic::Extensions;
use crate::readers::header;
use crate::readers::sink::Sink;

pub(super) const LAYOUT: Layout =
    Layout { name: "CARMENES", container: Container::Fits { recognises, read }, describe };

/// The resolving power of the visible channel.
const RESOLVING_POWER: f64 = 94_600.0;

const STAR: Extensions<'_> =
    Extensions { flux: "SPEC", wavelength: "WAVE", error: &["SIG"], mask: "", sky: "" };

fn recognises(file: &FitsFile) -> bool {
    let cards = file.primary().cards();
    let has_all_arrays = ["CONT", "SIG", "WAVE"].iter().all(|name| file.find(name).is_some());
    (cards.words("INSTRUME").has(&["carmenes"])
        || cards.has("CARACAL BERV")
        || (has_all_arrays && !cards.has("INSTRUME")))
        && file.find(STAR.flux).is_some_and(|hdu| hdu.axes().is_some())
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    sink.spectrum(STAR.in_file(file)?.orders()?)
}

fn describe(found: &mut Found) {
    found.by_convention(Some(Medium::Vacuum), None, Some(RESOLVING_POWER));
    found.usually_at("Calar Alto");
    let Found { said, cards, .. } = found;
    said.position = header::position::in_cards(cards, ["RA", "DEC"]);
    // TMEAN is the flux-weighted middle, in seconds from the start.
    let middle = || {
        let start = header::time::in_card(cards, "CARACAL MJD-OBS")?;
        let seconds = cards.number("CARACAL TMEAN").filter(|&it| it > 0.0)?;
        Some(Sourced::new(start.value.plus_seconds(seconds)?, "cards CARACAL MJD-OBS and TMEAN"))
    };
    said.times.splice(..0, middle());
}
