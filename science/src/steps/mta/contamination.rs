//! What becomes of transits whose windows hold another star's light. This is ours.
//!
//! A neighbour that passes by spoils a few transits, and those are left out. One that stays spoils most,
//! and may be in the rest unseen. The star is then measured as it is, and flagged.

use super::{MeasuredSource, reject_unusable};
use crate::recipe::Mta;
use crate::transit::{AnnotatedTransit, Annotations, CalibratedTransit, Flag, Rejection};

/// Adds the annotations of a star's transits to `annotations`, and gives the transits to be measured.
pub fn without_passing_neighbours(
    transits: Vec<AnnotatedTransit>,
    annotations: &mut Annotations,
    settings: &Mta,
) -> Vec<CalibratedTransit> {
    let mut transits = annotations.take_from(transits);
    let usable = transits.iter_mut().filter(|it| it.extraction.is_ok());
    let (spoilt, clean): (Vec<_>, Vec<_>) =
        usable.partition(|it| annotations.is_contaminated(&it.transit));
    if settings.reject_contaminated && spoilt.len() < clean.len() {
        spoilt.into_iter().for_each(|it| it.extraction = Err(Rejection::Contaminated));
    }
    transits
}

impl MeasuredSource {
    /// Takes the annotations of its transits, and flags those that are contaminated.
    pub(crate) fn annotate(&mut self, annotations: Annotations, settings: &Mta) {
        let measured =
            self.transits.iter_mut().filter_map(|it| Some((&it.transit, it.analysis.as_mut()?)));
        let (spoilt, clean): (Vec<_>, Vec<_>) =
            measured.partition(|it| annotations.is_contaminated(it.0));
        let (is_any, is_most) = (!spoilt.is_empty(), spoilt.len() >= clean.len());
        let of_sum = self
            .combined
            .as_mut()
            .and_then(|it| it.analysis.as_mut())
            .filter(|_| is_any && is_most);
        for analysis in spoilt.into_iter().map(|it| it.1).chain(of_sum) {
            analysis.flags.insert(Flag::Contaminated);
        }
        if is_any {
            reject_unusable(&mut self.transits, settings);
        }
        self.annotations = annotations;
    }
}
