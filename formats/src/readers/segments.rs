//! Putting a file's samples in order, and parting its echelle orders.

use triplet_science::instrument::Band;
use triplet_science::spectra::Segment;

use super::samples::{Sample, Span};
use crate::error::Parsed;

/// Unlabelled runs of wavelength this long on average are orders; shorter ones are shuffled rows.
const SHORTEST_ORDER: usize = 50;

const MAX_ORDERS: usize = 1000;

/// Echelle orders share less than this of the shorter one's wavelengths.
const MAX_OVERLAP: f64 = 0.8;
/// Orders that the file numbers share less than this of the longer one's wavelengths.
const MAX_NUMBERED_OVERLAP: f64 = 0.9;

/// Whether arrays that cover these wavelengths are the orders or arms of one spectrum, and not the
/// fibres or slits of several.
pub(super) fn are_one_spectrum(spans: &[Span], band: Band) -> bool {
    /// So many arrays that follow each other in wavelength are orders, however much they overlap.
    const FEWEST_ORDERS: usize = 5;
    let any_two = |are_so: &dyn Fn(Span, Span) -> bool| {
        spans.iter().enumerate().any(|(i, &a)| spans[..i].iter().any(|&b| are_so(a, b)))
    };
    let are_in_sequence = spans.is_sorted_by(|a, b| a.least < b.least && a.most < b.most)
        || spans.is_sorted_by(|a, b| a.least > b.least && a.most > b.most);
    spans.len() <= MAX_ORDERS
        && !any_two(&coincide)
        && ((spans.len() >= FEWEST_ORDERS && are_in_sequence)
            || !any_two(&|a, b| a.shared_with(b).share_of(band) > MAX_OVERLAP))
}

/// Whether the last of these covers the same wavelengths as one before it, or is one too many to
/// be an order.
pub(super) fn coincides_with_any(spans: &[Span]) -> bool {
    let repeats = |(last, earlier): (&Span, &[Span])| earlier.iter().any(|it| coincide(*it, *last));
    spans.len() > MAX_ORDERS || spans.split_last().is_some_and(repeats)
}

/// Ascending segments in vacuum nm.
pub(super) fn assemble(
    mut samples: Vec<Sample>,
    has_errors: bool,
    to_vacuum_nm: impl Fn(f64) -> f64,
) -> Parsed<Vec<Segment>> {
    samples.retain(|sample| sample.wavelength.is_finite() && sample.wavelength > 0.0);
    samples.sort_by_key(|sample| sample.order);
    let mut segments = Vec::new();
    for labelled in samples.chunk_by_mut(|a, b| a.order == b.order) {
        let rises = labelled.windows(2).filter(|pair| pair[1].wavelength > pair[0].wavelength);
        if 2 * rises.count() < labelled.len() {
            labelled.reverse();
        }
        let ascends = |a: &Sample, b: &Sample| b.wavelength >= a.wavelength;
        if labelled.chunk_by(ascends).count() * SHORTEST_ORDER > labelled.len() {
            labelled.sort_by(|a, b| a.wavelength.total_cmp(&b.wavelength));
        }
        let first_of_label = segments.len();
        for order in labelled.chunk_by(ascends) {
            let mut order = order.to_vec();
            let count = order.len();
            order.dedup_by(|a, b| a.wavelength == b.wavelength);
            if 10 * order.len() < 9 * count && count >= SHORTEST_ORDER {
                return Err("many wavelengths are repeated; save them with more decimals, or \
                            number the orders in a column called segment"
                    .to_owned());
            }
            let segment = Segment {
                wavelength_nm: order.iter().map(|sample| to_vacuum_nm(sample.wavelength)).collect(),
                flux: order.iter().map(|sample| sample.flux).collect(),
                flux_error: has_errors.then(|| order.iter().map(|s| s.flux_error).collect()),
            };
            if segments.len() >= MAX_ORDERS {
                return Err(format!(
                    "there are more than {MAX_ORDERS} orders; check the wavelengths"
                ));
            }
            if segments[first_of_label..]
                .iter()
                .any(|earlier| repeats(span(earlier), span(&segment)))
            {
                return Err("the same wavelengths come twice, so this is more than one spectrum; \
                            tell them apart in a column called source_id or epoch, or number \
                            echelle orders in one called segment"
                    .to_owned());
            }
            if segments.iter().any(|earlier| coincide(span(earlier), span(&segment))) {
                return Err("two apertures or orders cover the same wavelengths, so this is more \
                            than one spectrum; save each in a file of its own"
                    .to_owned());
            }
            segments.push(segment);
        }
    }
    Ok(segments)
}

fn repeats(a: Span, b: Span) -> bool {
    a.shared_with(b).width() > MAX_OVERLAP * a.width().min(b.width())
}

/// As the fibres of one exposure do, and even orders that are numbered do not.
fn coincide(a: Span, b: Span) -> bool {
    a.shared_with(b).width() > MAX_NUMBERED_OVERLAP * a.width().max(b.width())
}

fn span(segment: &Segment) -> Span {
    Span { least: segment.wavelength_nm[0], most: segment.wavelength_nm[segment.flux.len() - 1] }
}
