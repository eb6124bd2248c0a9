//! Putting a file's samples in order, and parting its echelle orders.

use triplet_science::ingestion::Segment;

use crate::error::Parsed;

/// Unlabelled runs of wavelength this long on average are orders; shorter ones are shuffled rows.
const SHORTEST_ORDER: usize = 50;

const MAX_ORDERS: usize = 1000;

/// Echelle orders share less than this of the shorter one's wavelengths.
const MAX_OVERLAP: f64 = 0.8;
/// The same for orders that the file numbers, as a share of the longer one.
const MAX_NUMBERED_OVERLAP: f64 = 0.9;

/// One row of a table, or one pixel of an image.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    /// In the file's unit and medium.
    pub wavelength: f64,
    pub flux: f64,
    pub flux_error: f64,
    /// The order that the file puts it in.
    pub order: i64,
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
            if segments[first_of_label..].iter().any(|earlier| repeats(earlier, &segment)) {
                return Err("the same wavelengths come twice, so this is more than one spectrum; \
                            tell them apart in a column called source_id or epoch, or number \
                            echelle orders in one called segment"
                    .to_owned());
            }
            if segments.iter().any(|earlier| coincide(earlier, &segment)) {
                return Err("two apertures or orders cover the same wavelengths, so this is more \
                            than one spectrum; save each in a file of its own"
                    .to_owned());
            }
            segments.push(segment);
        }
    }
    Ok(segments)
}

fn repeats(a: &Segment, b: &Segment) -> bool {
    let (shared, [a, b]) = spans(a, b);
    shared > MAX_OVERLAP * a.min(b)
}

/// As the fibres of one exposure do, and even orders that are numbered do not.
fn coincide(a: &Segment, b: &Segment) -> bool {
    let (shared, [a, b]) = spans(a, b);
    shared > MAX_NUMBERED_OVERLAP * a.max(b)
}

/// The range of wavelength that two segments share, and that of each.
fn spans(a: &Segment, b: &Segment) -> (f64, [f64; 2]) {
    let ends = |segment: &Segment| {
        (segment.wavelength_nm[0], segment.wavelength_nm[segment.flux.len() - 1])
    };
    let ((a_first, a_last), (b_first, b_last)) = (ends(a), ends(b));
    (a_last.min(b_last) - a_first.max(b_first), [a_last - a_first, b_last - b_first])
}
