//! The electronic bias: a uniform level from the prescans, and an offset that depends on how the
//! serial register reached each sample ("Electronic bias non-uniformity").
//!
//! The paper gives no formula, so the model is ours. The offset is a term for the moment at which
//! the sample is read, which holds the baseline and the glitches, plus a term for the pixels that
//! were flushed before the window, which only its first three samples feel.

use serde::{Deserialize, Serialize};

use crate::instrument::{Ccd, Readout, Window};
use crate::steps::ingestion::{CalibrationUnit, Timeline};

/// The flush term is linear between these counts of pixels, and level beyond the last.
pub const FLUSH_KNOTS: [f64; 9] = [0.0, 15.0, 35.0, 60.0, 90.0, 130.0, 180.0, 250.0, 400.0];
pub(crate) const FADING_SAMPLES: usize = 3;

/// One CCD's bias non-uniformity, in ADU.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NonUniformity {
    /// The CCD.
    pub ccd: Ccd,
    /// When its special sequences were taken.
    pub unit: CalibrationUnit,
    /// The offset of a sample that is read in a slot without a glitch, long after any flush.
    pub baseline: f64,
    /// What each slot adds to the baseline.
    pub glitches: Vec<f64>,
    /// For each of the first three samples of a line, the flush term at [`FLUSH_KNOTS`].
    pub flush: [[f64; FLUSH_KNOTS.len()]; FADING_SAMPLES],
}

impl NonUniformity {
    /// For each CCD, the one of `models` that is nearest in time to a unit of so many `revolutions`.
    pub fn nearest(
        models: &[Self],
        unit: CalibrationUnit,
        timeline: &Timeline,
        revolutions: f64,
    ) -> Vec<Self> {
        let start = |unit| timeline.span(unit, revolutions).0;
        let distance =
            |it: &&Self| (start(it.unit).seconds_since(start(unit)).abs() as u64, it.unit);
        let of_ccd = |ccd| models.iter().filter(|it| it.ccd == ccd).min_by_key(distance).cloned();
        Ccd::all().filter_map(of_ccd).collect()
    }

    /// The offset of the `sample`th sample in a line of a window.
    pub fn offset_adu(&self, readout: Readout, sample: usize) -> f64 {
        let (knot, share) = flush_knot(readout.flushes);
        let flush =
            self.flush.get(sample).map_or(0.0, |at| at[knot] + share * (at[knot + 1] - at[knot]));
        self.baseline
            + self.glitches.get(usize::from(readout.slot) + sample).unwrap_or(&0.0)
            + flush
    }
}

/// The knot at or below `flushes`, and how far that lies towards the next.
pub(crate) fn flush_knot(flushes: u16) -> (usize, f64) {
    let flushes = f64::from(flushes);
    let knot = FLUSH_KNOTS[..FLUSH_KNOTS.len() - 1].partition_point(|&knot| knot <= flushes) - 1;
    (knot, ((flushes - FLUSH_KNOTS[knot]) / (FLUSH_KNOTS[knot + 1] - FLUSH_KNOTS[knot])).min(1.0))
}

/// The counts of a window less the bias.
pub(super) fn subtract(window: &Window, level_adu: f64, model: Option<&NonUniformity>) -> Vec<f32> {
    let mut counts = Vec::with_capacity(window.adu.len());
    for (readout, adu) in window.stretches() {
        let offsets: Vec<f32> = (0..usize::from(window.ac_samples))
            .map(|sample| {
                (level_adu + model.map_or(0.0, |it| it.offset_adu(readout, sample))) as f32
            })
            .collect();
        match offsets[..] {
            [offset] => counts.extend(adu.iter().map(|&adu| f32::from(adu) - offset)),
            _ => adu.chunks(offsets.len()).for_each(|line| {
                counts.extend(
                    line.iter().zip(&offsets).map(|(&adu, offset)| f32::from(adu) - offset),
                );
            }),
        }
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::steps::ingestion::Breakpoint;
    use crate::units::Obmt;

    #[test]
    fn a_unit_takes_the_model_that_is_nearest_in_time_even_across_a_breakpoint() {
        let breakpoints = vec![Breakpoint { obmt: Obmt(100.0), is_decontamination: true }];
        let timeline = Timeline { start: Obmt(0.0), breakpoints, bad_intervals: Vec::new() };
        let models = [1_000_001, 2_000_002].map(|id| NonUniformity {
            ccd: Ccd { row: 4, strip: 1 },
            unit: CalibrationUnit(id),
            baseline: 0.0,
            glitches: Vec::new(),
            flush: Default::default(),
        });
        let at = |obmt| {
            NonUniformity::nearest(&models, timeline.unit(Obmt(obmt), 5.0), &timeline, 5.0)[0]
                .unit
                .0
        };
        assert_eq!([40.0, 90.0, 500.0].map(at), [1_000_001, 2_000_002, 2_000_002]);
    }
}
