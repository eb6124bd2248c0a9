//! NEID's level 1 and level 2 files, after the manual of its pipeline: an image of orders for each
//! of a science, a sky and a calibration fibre, and a barycentric correction for each order.

use triplet_science::barycentre::{Arrival, Epoch, TimeScale};
use triplet_science::spectra::Medium;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::found::{Found, Sourced};
use crate::readers::generic::{Extensions, sky_fibre};
use crate::readers::header;
use crate::readers::samples::Sample;
use crate::readers::sink::Sink;

pub(super) const LAYOUT: Layout =
    Layout { name: "NEID", container: Container::Fits { recognises, read }, describe };

/// The cards count diffraction orders, which fall from this one in the first row.
const FIRST_ORDER: i64 = 173;
const HIGH_RESOLUTION: f64 = 110_000.0;
const HIGH_EFFICIENCY: f64 = 70_000.0;

const STAR: Extensions<'_> =
    Extensions { flux: "SCIFLUX", wavelength: "SCIWAVE", error: &["SCIVAR"], mask: "", sky: "" };
const SKY: Extensions<'_> =
    Extensions { flux: "SKYFLUX", wavelength: "SKYWAVE", error: &[], ..STAR };

fn recognises(file: &FitsFile) -> bool {
    let has_arrays = [STAR.flux, STAR.wavelength].iter().all(|name| file.find(name).is_some());
    has_arrays && ["NEID", ""].contains(&file.primary().cards().text("INSTRUME").as_str())
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    sink.spectrum(sky_fibre::read_beside(file, &STAR, &SKY)?)
}

fn describe(found: &mut Found) {
    let is_efficient = found.cards.text("OBS-MODE") == "HE";
    let resolving_power = if is_efficient { HIGH_EFFICIENCY } else { HIGH_RESOLUTION };
    found.by_convention(Some(Medium::Vacuum), None, Some(resolving_power));
    found.usually_at("Kitt Peak");
    let Found { said, cards, samples, band, .. } = found;
    said.position = header::position::in_cards(cards, ["QRA", "QDEC"]).or(said.position.take());
    let from_centre =
        |order: &[Sample]| (order[order.len() / 2].wavelength / 10.0 - band.centre_nm()).abs();
    let orders = samples.chunk_by(|a, b| a.order == b.order);
    let nearest = orders.min_by(|a, b| from_centre(a).total_cmp(&from_centre(b)));
    let order = FIRST_ORDER.saturating_sub(nearest.map_or(0, |order| order[0].order));
    let correction = header::correction::in_card(cards, &format!("SSBRV{order:03}"));
    said.correction = correction.ok().or(said.correction.take());
    let date = cards.get(&format!("SSBJD{order:03}")).and_then(|card| {
        let date = Epoch::new(card.number()?, TimeScale::Tdb, Arrival::Barycentre)?;
        Some(Sourced::new(date, card.source()))
    });
    said.times.splice(..0, date);
}
