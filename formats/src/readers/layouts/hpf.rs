//! The Habitable-zone Planet Finder, as its own pipeline and Goldilocks write it: 28 orders for each
//! of a science, a sky and a calibration fibre, with the blaze and the sky left in.

use triplet_science::spectra::Medium;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::found::Found;
use crate::readers::generic::{Extensions, sky_fibre};
use crate::readers::header;
use crate::readers::sink::Sink;

pub(super) const LAYOUT: Layout =
    Layout { name: "HPF", container: Container::Fits { recognises, read }, describe };

const RESOLVING_POWER: f64 = 55_000.0;

const STAR: Extensions<'_> = Extensions {
    flux: "Sci Flux",
    wavelength: "Sci Wavl",
    error: &["Sci Variance", "Sci Error"],
    mask: "",
    sky: "",
};
const SKY: Extensions<'_> =
    Extensions { flux: "Sky Flux", wavelength: "Sky Wavl", error: &[], ..STAR };

fn recognises(file: &FitsFile) -> bool {
    file.find(STAR.wavelength).is_some()
        || (file.primary().cards().text("INSTRUME") == "HPF" && file.find(STAR.flux).is_some())
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    sink.spectrum(sky_fibre::read_beside(file, &STAR, &SKY)?)
}

fn describe(found: &mut Found) {
    found.by_convention(Some(Medium::Vacuum), None, Some(RESOLVING_POWER));
    found.usually_at("McDonald");
    let Found { said, cards, .. } = found;
    // The flux-weighted middle of the order that holds the middle of the band.
    said.times.splice(..0, header::time::in_card(cards, "JD_FW3"));
    // The queue's position is the star's. RA and DEC are the telescope's, and of date.
    let names = [["QRA", "QDEC"], ["RA_2000", "DEC_2000"], ["RA", "DEC"]];
    said.position = names.into_iter().find_map(|it| header::position::in_hours(cards, it));
}
