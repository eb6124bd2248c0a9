//! Magellan's MIKE, as CarPy reduces it (Kelson 2003, PASP 115, 688): IRAF's multispec with seven
//! planes, which begin with sky, object and noise unless their `BANDID` cards say otherwise.

use triplet_science::spectra::Medium;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::found::Found;
use crate::readers::generic::{self, Image, Spread, Stack};
use crate::readers::sink::Sink;

pub(super) const LAYOUT: Layout =
    Layout { name: "MIKE", container: Container::Fits { recognises, read }, describe };

fn recognises(file: &FitsFile) -> bool {
    let cards = file.primary().cards();
    cards.words("INSTRUME").has(&["mike"]) && cards.text("CTYPE1").starts_with("MULTISP")
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    let (hdu, image) = (file.primary(), Image::of(file.primary())?);
    if image.plane_count() != 7 || hdu.cards().has("BANDID2") {
        return generic::read_fits(file, sink);
    }
    let mut stack = Stack::on_header_scale(image.plane(1)?, hdu)?;
    (stack.sky, stack.error) = (Some(image.plane(0)?), Some((image.plane(2)?, Spread::Sigma)));
    sink.spectrum(stack.orders()?)
}

fn describe(found: &mut Found) {
    found.by_convention(Some(Medium::Air), None, None);
    found.usually_at("Las Campanas");
}
