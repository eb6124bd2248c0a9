//! Whether a daily run may build on work that was done under other mission tables.

use std::collections::HashSet;
use std::mem::take;

use prost::Message;
use triplet_proto::v1::{Mission, ReferenceSpectra};

/// Whether `now` differs from `before` only by more stars in its catalogues, and after OBMT `until`.
pub fn only_adds(mut now: Mission, mut before: Mission, until: f64) -> bool {
    let catalogues_hold = holds(take(&mut now.standards), take(&mut before.standards))
        && holds(take(&mut now.validation_stars), take(&mut before.validation_stars))
        && holds(take(&mut now.atmospheric_parameters), take(&mut before.atmospheric_parameters))
        && holds(take(&mut now.reference_photometry), take(&mut before.reference_photometry));
    catalogues_hold && past(now, until) == past(before, until)
}

/// Whether `now` has every spectrum of `before`, unchanged.
pub fn only_adds_references(now: ReferenceSpectra, before: ReferenceSpectra) -> bool {
    holds(now.spectra, before.spectra)
}

fn holds<Row: Message>(now: Vec<Row>, before: Vec<Row>) -> bool {
    let now: HashSet<Vec<u8>> = now.iter().map(Row::encode_to_vec).collect();
    before.iter().all(|row| now.contains(&row.encode_to_vec()))
}

/// As bytes, in which a NaN equals itself.
fn past(mut mission: Mission, until: f64) -> Vec<u8> {
    mission.breakpoints.retain(|it| it.obmt <= until);
    mission.bad_intervals.retain(|it| it.start <= until);
    mission.bad_intervals.iter_mut().for_each(|it| it.end = it.end.min(until));
    mission.encode_to_vec()
}

#[cfg(test)]
mod tests {
    use triplet_proto::v1::{BadInterval, KnownVelocity};

    use super::*;

    fn mission(standards: &[(i64, f64)], bad_intervals: &[(f64, f64)]) -> Mission {
        let standard = |&(source_id, radial_velocity)| KnownVelocity {
            source_id,
            radial_velocity,
            ..KnownVelocity::default()
        };
        Mission {
            standards: standards.iter().map(standard).collect(),
            bad_intervals: bad_intervals
                .iter()
                .map(|&(start, end)| BadInterval { start, end })
                .collect(),
            ..Mission::default()
        }
    }

    #[test]
    fn new_stars_and_later_events_keep_the_past_and_corrections_do_not() {
        let keeps = |now| only_adds(now, mission(&[(1, 5.0)], &[(90.0, 101.0)]), 100.0);
        assert!(keeps(mission(&[(2, 9.0), (1, 5.0)], &[(90.0, 104.0), (110.0, 111.0)])));
        assert!(!keeps(mission(&[(1, 8.0)], &[(90.0, 101.0)])));
        assert!(!keeps(mission(&[(1, 5.0)], &[(80.0, 81.0), (90.0, 101.0)])));
    }
}
