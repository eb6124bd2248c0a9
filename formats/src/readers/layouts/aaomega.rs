//! The reduced files of `2dfdr`, for 2dF and AAOmega: the primary image has a row for each fibre,
//! beside its `VARIANCE`, and `FIBRES` says where each lay.

use triplet_science::barycentre::SkyPosition;
use triplet_science::spectra::Medium;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::found::{Found, Sourced};
use crate::readers::generic::{Extensions, FibreTable};
use crate::readers::header;
use crate::readers::sink::Sink;

pub(super) const LAYOUT: Layout =
    Layout { name: "2dF/AAOmega", container: Container::Fits { recognises, read }, describe };

/// The width of a fibre's image, whatever the grating.
const PIXELS_PER_ELEMENT: f64 = 3.4;
/// `TYPE` for the sky, and for fibres that are unused, fiducial or not there. A star's is `P`.
const NO_STAR: [&str; 4] = ["S", "U", "F", "N"];

fn recognises(file: &FitsFile) -> bool {
    file.primary().axes().is_some()
        && ["VARIANCE", "FIBRES"].iter().all(|it| file.find(it).is_some())
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    let names =
        Extensions { flux: "PRIMARY", error: &["VARIANCE"], sky: "SKY", ..Extensions::default() };
    let mut stack = names.in_file(file)?;
    stack.sky.take_if(|sky| sky.length() != stack.flux.length());
    let fibres = FibreTable::of(file.require("FIBRES")?, stack.row_count())?;
    stack.give_fibres(&fibres, sink, |_, _| Ok(()))
}

fn describe(found: &mut Found) {
    let is_of_a_grating = found.cards.has("GRATID");
    let resolving_power = found.resolving_power_of(PIXELS_PER_ELEMENT).filter(|_| is_of_a_grating);
    found.by_convention(Some(Medium::Air), None, resolving_power);
    found.usually_at("Siding Spring");
    let Found { said, cards, .. } = found;
    let own = cards.headers().next().unwrap_or_default();
    found.holds_no_star |= NO_STAR.contains(&own.text("TYPE").as_str());
    // In radians, unless they are too large for that or their unit says degrees.
    if let (Some(ra), Some(dec)) = (own.get("RA"), own.number("DEC"))
        && !ra.comment.contains("deg")
        && let Some(star) =
            ra.number().and_then(|ra| SkyPosition::new(ra.to_degrees(), dec.to_degrees()))
    {
        said.position = Some(Sourced::new(star, "columns RA and DEC, in radians"));
    }
    let middle = || {
        header::time::after_half_of(header::time::in_card(cards, "UTMJD")?, cards.get("EXPOSED")?)
    };
    said.times.splice(..0, middle());
}
