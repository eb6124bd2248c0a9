//! Echelle spectra that have the sky left in, and a second fibre that saw only the sky.

use triplet_science::numerics::statistics::median;

use super::stack::Extensions;
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::found::Found;
use crate::readers::samples::Sample;

/// A sky line matters where it stands this many of the star's errors above the sky around it.
const MIN_LINE_SIGMA: f64 = 3.0;

/// The star's orders, less the samples under the lines that the sky fibre shows. Leaving them out
/// needs no ratio between the two fibres' throughputs, as subtracting them would.
pub(in crate::readers) fn read_beside(
    file: &FitsFile,
    star: &Extensions<'_>,
    sky: &Extensions<'_>,
) -> Parsed<Found> {
    let mut found = star.in_file(file)?.orders()?;
    let Ok(stack) = sky.in_file(file) else { return Ok(found) };
    let orders = found.samples.chunk_by_mut(|a, b| a.order == b.order);
    for (order, row) in orders.zip(0..stack.row_count()) {
        leave_out_lines(order, stack.row(row)?.samples);
    }
    found.arrays.push(("sky", format!("{}, whose lines are left out", stack.flux.label)));
    Ok(found)
}

fn leave_out_lines(star: &mut [Sample], mut sky: Vec<Sample>) {
    sky.retain(|sample| sample.wavelength.is_finite() && sample.flux.is_finite());
    sky.sort_by(|a, b| a.wavelength.total_cmp(&b.wavelength));
    let level = median(sky.iter().map(|sample| sample.flux));
    for sample in star {
        let next = sky.partition_point(|it| it.wavelength < sample.wavelength);
        let around = sky.get(next.saturating_sub(1)..next + 1).unwrap_or_default();
        let line = around.iter().map(|it| it.flux - level).sum::<f64>() / 2.0;
        if line > MIN_LINE_SIGMA * sample.flux_error {
            sample.flux = f64::NAN;
        }
    }
}
