//! Ranking all the nodes of the library against a spectrum at once.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::Observed;
use crate::numerics::least_squares::in_64_bits;
use crate::steps::templates::Survey;

/// Every node, from the best fit to the worst. What the continuum on `model` or the `free`
/// changes to it could make up for does not count against a node.
pub(super) fn ranked(
    survey: &Survey,
    observed: &Observed<'_>,
    model: &[f32],
    free: &[&[f32]],
    shift_km_s: f64,
) -> impl Iterator<Item = usize> + use<> {
    let mut misfits = vec![0.0; survey.nodes];
    let ([flux, _], sensitivities) = (observed.normalised(), observed.sensitivities());
    let root_weights = observed.root_weights();
    for span in &observed.orders {
        let mut residuals = Vec::with_capacity(survey.nodes * span.range.len());
        let mut squares = vec![0.0; survey.nodes];
        for i in span.range.clone() {
            let (blue, red, share) =
                survey.around(f64::from(observed.log_wavelength_km_s[i]) - shift_km_s);
            let (flux, weight) = (flux[i], sensitivities[i]);
            let first = residuals.len();
            residuals.extend(
                blue.iter()
                    .zip(red)
                    .map(|(blue, red)| weight * (flux - blue - share * (red - blue))),
            );
            squares.iter_mut().zip(&residuals[first..]).for_each(|(sum, it)| *sum += it * it);
        }

        let free = observed.design(span, &root_weights, model, free);
        let free = in_64_bits(&free).qr().compute_thin_Q();
        let free = Mat::from_fn(free.nrows(), free.ncols(), |i, j| free[(i, j)] as f32);
        let residuals = MatRef::from_column_major_slice(&residuals, survey.nodes, span.range.len());
        let mut explained = Mat::<f32>::zeros(survey.nodes, free.ncols());
        matmul(&mut explained, Accum::Replace, residuals, &free, 1.0, Par::Seq);
        for (node, misfit) in misfits.iter_mut().enumerate() {
            *misfit += squares[node] - explained.row(node).iter().map(|it| it * it).sum::<f32>();
        }
    }
    let mut nodes: Vec<usize> = (0..survey.nodes).collect();
    nodes.sort_by(|&a, &b| misfits[a].total_cmp(&misfits[b]));
    nodes.into_iter()
}
