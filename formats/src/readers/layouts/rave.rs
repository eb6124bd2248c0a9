//! RAVE's spectra of DR6 (Steinmetz et al. 2020, AJ 160, 82): a normalised spectrum that has been
//! shifted to rest, and beside it the error as a share of the flux.

use triplet_science::spectra::Medium;
use triplet_science::units::Frame;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::found::Found;
use crate::readers::generic::Extensions;
use crate::readers::sink::Sink;

pub(super) const LAYOUT: Layout =
    Layout { name: "RAVE", container: Container::Fits { recognises, read }, describe };

const ORIGINS: [&str; 5] = ["ORIGIN", "SURVEY", "PROJECT", "TELESCOP", "INSTRUME"];
const RESOLVING_POWER: f64 = 7500.0;

const STAR: Extensions<'_> =
    Extensions { flux: "SPECTRUM", wavelength: "", error: &["ERROR"], mask: "", sky: "" };

fn recognises(file: &FitsFile) -> bool {
    let Some(hdu) = file.find(STAR.flux).filter(|hdu| hdu.axes().is_some()) else { return false };
    // A star's name may begin with RAVE whoever observed it.
    let cards = hdu.cards();
    cards.all().any(|card| card.name.to_uppercase().starts_with("RAVE"))
        || ORIGINS.iter().any(|name| cards.words(name).has(&["rave"]))
        || cards.remarks().any(|remark| remark.contains("rave-survey"))
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    let mut found = STAR.in_file(file)?.row(0)?;
    found.samples.iter_mut().for_each(|sample| sample.flux_error *= sample.flux.abs());
    sink.spectrum(found)
}

fn describe(found: &mut Found) {
    found.by_convention(Some(Medium::Air), Some(Frame::Rest), Some(RESOLVING_POWER));
    found.usually_at("Siding Spring");
}
