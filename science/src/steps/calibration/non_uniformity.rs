//! Fitting the bias non-uniformity to special sequences, which hold no light ("Electronic bias
//! non-uniformity").

use crate::instrument::Ccd;
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::statistics::{median, median_of_counts};
use crate::steps::ingestion::{CalibrationUnit, PlacedWindow};
use crate::steps::reduction::{FADING_SAMPLES, FLUSH_KNOTS, NonUniformity, flush_knot};

const KNOTS: usize = FLUSH_KNOTS.len();
/// A faint pull between neighbouring knots, which fills in those that no sequence reaches.
const SMOOTHING_WEIGHT: f64 = 1e-3;
/// The flush term is 0 without flushes; this weight holds it there.
const PINNING_WEIGHT: f64 = 1e6;

/// A model for each CCD that has special sequences among `windows`.
pub fn fit_non_uniformity(unit: CalibrationUnit, windows: &[PlacedWindow]) -> Vec<NonUniformity> {
    let of_ccd = |ccd: Ccd| windows.iter().filter(move |placed| placed.window.ccd == ccd);
    Ccd::all().filter_map(|ccd| fit(ccd, unit, &of_ccd(ccd).collect::<Vec<_>>())).collect()
}

/// The unknowns are the flush terms, and then an offset for each slot.
fn fit(ccd: Ccd, unit: CalibrationUnit, windows: &[&PlacedWindow]) -> Option<NonUniformity> {
    let last_slots = windows.iter().flat_map(|PlacedWindow { window, .. }| {
        window
            .readouts
            .iter()
            .map(|readout| usize::from(readout.slot) + usize::from(window.ac_samples))
    });
    let (first_slot, size) = (FADING_SAMPLES * KNOTS, FADING_SAMPLES * KNOTS + last_slots.max()?);
    let mut equations = NormalEquations::new(size);
    let mut add = |sparse: &[(usize, f64)], value: f64, weight: f64| {
        let mut terms = vec![0.0; size];
        sparse.iter().for_each(|&(unknown, term)| terms[unknown] = term);
        equations.add(&terms, value, weight);
    };
    for unknown in 0..first_slot {
        match unknown % KNOTS {
            0 => add(&[(unknown, 1.0)], 0.0, PINNING_WEIGHT),
            _ => add(&[(unknown, 1.0), (unknown - 1, -1.0)], 0.0, SMOOTHING_WEIGHT),
        }
    }
    for PlacedWindow { window, bias_adu, .. } in windows {
        let width = usize::from(window.ac_samples);
        for (readout, adu) in window.stretches() {
            let (knot, share) = flush_knot(readout.flushes);
            for sample in 0..width {
                let counts: Vec<u16> = adu.iter().skip(sample).step_by(width).copied().collect();
                let (slot, knot) =
                    (first_slot + usize::from(readout.slot) + sample, sample * KNOTS + knot);
                let terms = [(slot, 1.0), (knot, 1.0 - share), (knot + 1, share)];
                let felt = if sample < FADING_SAMPLES { &terms[..] } else { &terms[..1] };
                add(felt, median_of_counts(&counts) - bias_adu, counts.len() as f64);
            }
        }
    }

    let found = equations.solve()?;
    let slots =
        (first_slot..size).map(|slot| (!equations.is_unconstrained(slot)).then(|| found[slot]));
    let baseline = median(slots.clone().flatten());
    Some(NonUniformity {
        ccd,
        unit,
        baseline,
        glitches: slots.map(|offset| offset.map_or(0.0, |offset| offset - baseline)).collect(),
        flush: std::array::from_fn(|sample| {
            std::array::from_fn(|knot| found[sample * KNOTS + knot])
        }),
    })
}
