//! A free function of wavelength in a star's rest frame, fitted to all its epochs.
//!
//! It is a straight line between evenly spaced nodes, so its normal equations are tridiagonal, and are
//! solved exactly in one pass.

use super::Exposure;
use crate::numerics::lanes::{each, interpolate};
use crate::numerics::statistics::median;
use crate::spectra::grid::Grid;
use crate::steps::fit::Model;

/// Its nodes reach this far beyond the samples, so that the star may move.
const MARGIN_KM_S: f64 = 100.0;

/// Its value at each node.
#[derive(Clone)]
pub(super) struct RestSpectrum {
    pub grid: Grid,
    pub values: Vec<f32>,
}

impl RestSpectrum {
    /// Zero, with a node for each usual sample of `exposures`, in which the star has these barycentric shifts.
    pub fn flat(exposures: &[Exposure<'_>], shifts_km_s: &[f64]) -> Self {
        let at_rest = exposures.iter().zip(shifts_km_s).flat_map(|(it, shift_km_s)| {
            let orders = it.observed.spectra.iter().flat_map(|spectrum| &spectrum.orders);
            let ends = orders.flat_map(|order| <[f64; 2]>::from(order.samples.span_km_s()));
            ends.map(move |x| x + it.correction_km_s - shift_km_s)
        });
        let (blue, red) = at_rest.fold((f64::MAX, f64::MIN), |(a, b), x| (a.min(x), b.max(x)));
        let step_km_s = median(exposures.iter().map(|it| it.observed.spectra[0].step_km_s));
        let len = ((red - blue + 2.0 * MARGIN_KM_S) / step_km_s) as usize + 2;
        Self {
            grid: Grid { start_km_s: blue - MARGIN_KM_S, step_km_s, len },
            values: vec![0.0; len],
        }
    }

    /// Its value and its slope at each sample of an exposure, with the star at a barycentric shift.
    pub fn seen_in(&self, exposure: &Exposure<'_>, shift_km_s: f64) -> Model {
        let at = |by: f64| {
            let place = placer(self.grid, exposure, shift_km_s + by);
            interpolate(&self.values, exposure.log_wavelength_km_s(), place, |[a, b], t| {
                a + t * (b - a)
            })
        };
        let step = self.grid.step_km_s;
        let slope = each([&at(step / 2.0), &at(-step / 2.0)], move |[a, b]| (a - b) / step as f32);
        Model { flux: at(0.0), slope }
    }
}

fn placer(
    grid: Grid,
    exposure: &Exposure<'_>,
    shift_km_s: f64,
) -> impl Fn(f32) -> f32 + Copy + use<> {
    let at_zero =
        ((exposure.correction_km_s - shift_km_s - grid.start_km_s) / grid.step_km_s) as f32;
    let per_step = grid.step_km_s.recip() as f32;
    move |x| at_zero + x * per_step
}

/// How the samples of one exposure depend on the nodes: each on one and the next, with these weights.
pub(super) struct Footprint(Vec<(usize, f32, f32)>);

impl Footprint {
    pub fn of(grid: Grid, exposure: &Exposure<'_>, shift_km_s: f64) -> Self {
        let place = placer(grid, exposure, shift_km_s);
        let sample = |(&x, &weight): (&f32, &f32)| {
            let place = place(x).clamp(0.0, grid.len as f32 - 1.01);
            let share = place - (place as u32) as f32;
            (place as u32 as usize, weight * (1.0 - share), weight * share)
        };
        Self(exposure.log_wavelength_km_s().iter().zip(&exposure.weights).map(sample).collect())
    }

    /// Adds the product of a weighted column with each node's.
    pub fn add_products(&self, column: &[f32], sums: &mut [f64]) {
        for (&(node, own, next), &value) in self.0.iter().zip(column) {
            sums[node] += f64::from(own * value);
            sums[node + 1] += f64::from(next * value);
        }
    }
}

/// The products of the nodes' columns with each other.
#[derive(Clone)]
pub(super) struct NodeMatrix {
    diagonal: Vec<f64>,
    /// Of each node with the next.
    beside: Vec<f64>,
}

impl NodeMatrix {
    /// Before any data, each node is expected within `sigma` of zero.
    pub fn new(grid: Grid, sigma: f64) -> Self {
        Self { diagonal: vec![sigma.powi(-2); grid.len], beside: vec![0.0; grid.len] }
    }

    /// Adds an exposure or, with a `sign` of -1, takes it out.
    pub fn add(&mut self, footprint: &Footprint, sign: f32) {
        for &(node, own, next) in &footprint.0 {
            self.diagonal[node] += f64::from(sign * own * own);
            self.diagonal[node + 1] += f64::from(sign * next * next);
            self.beside[node] += f64::from(sign * own * next);
        }
    }

    /// Expects neighbours to be alike, and adds that pull on the present `values` to `sums`. Samples that
    /// all fall midway between nodes would leave a zigzag through them free.
    pub fn stiffen(&mut self, values: &[f32], sums: &mut [f64]) {
        const STIFFNESS: f64 = 0.02;
        let weight = STIFFNESS * median(self.diagonal.iter().copied());
        for (node, pair) in values.windows(2).enumerate() {
            let pull = weight * f64::from(pair[1] - pair[0]);
            self.diagonal[node] += weight;
            self.diagonal[node + 1] += weight;
            self.beside[node] -= weight;
            sums[node] += pull;
            sums[node + 1] -= pull;
        }
    }

    /// Its Cholesky factor.
    pub fn factor(mut self) -> NodeFactor {
        let mut before = 0.0;
        for (diagonal, beside) in self.diagonal.iter_mut().zip(&mut self.beside) {
            // Taking an exposure out may leave less than nothing of a node that only it has seen.
            *diagonal = f64::max(*diagonal - before * before, 1e-3).sqrt().recip();
            *beside *= *diagonal;
            before = *beside;
        }
        NodeFactor { inverse_diagonal: self.diagonal, below: self.beside }
    }
}

/// The lower triangle `L` of a [`NodeMatrix`] that equals `L` times its transpose.
pub(super) struct NodeFactor {
    inverse_diagonal: Vec<f64>,
    below: Vec<f64>,
}

impl NodeFactor {
    /// Divides a column by `L`.
    pub fn forward(&self, column: &mut [f64]) {
        let mut carried = 0.0;
        for ((value, inverse), below) in
            column.iter_mut().zip(&self.inverse_diagonal).zip(&self.below)
        {
            *value = (*value - carried) * inverse;
            carried = *value * below;
        }
    }

    /// Divides a column by the transpose of `L`.
    pub fn backward(&self, column: &mut [f64]) {
        let mut after = 0.0;
        for ((value, inverse), below) in
            column.iter_mut().zip(&self.inverse_diagonal).zip(&self.below).rev()
        {
            *value = (*value - below * after) * inverse;
            after = *value;
        }
    }
}
