//! Ranking all the nodes of the library against a spectrum at once.

use super::Observed;
use crate::numerics::lanes::vectorised;
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::panel::{AT_ONCE, Row, WIDTH, combinations};
use crate::steps::templates::Survey;

/// One sample as the survey meets it, and in its units.
struct Sample {
    /// The row to its blue, and how far it lies from that to the next.
    place: (usize, f32),
    flux: f32,
    sensitivity: f32,
}

/// The `count` nodes that fit best, in no order.
pub(super) fn best_nodes(misfits: &[f64], count: usize) -> Vec<usize> {
    let mut nodes = Vec::from_iter(0..misfits.len());
    if count < nodes.len() {
        nodes.select_nth_unstable_by(count, |&a, &b| {
            misfits[a].total_cmp(&misfits[b]).then(a.cmp(&b))
        });
    }
    nodes.truncate(count);
    nodes
}

/// The chi-square of each node. What the continuum on `model` or the `free` changes to it could
/// make up for does not count against a node.
pub(super) fn misfits(
    survey: &Survey,
    observed: &Observed<'_>,
    model: &[f32],
    free: &[&[f32]],
    shift_km_s: f64,
) -> Vec<f64> {
    let mut misfits = vec![0.0; survey.nodes];
    let ([flux, _], sensitivities) = (observed.normalised(), observed.sensitivities());
    let root_weights = observed.root_weights();
    for span in &observed.orders {
        let samples = Vec::from_iter(span.range.clone().map(|i| Sample {
            place: survey.place(f64::from(observed.log_wavelength_km_s[i]) - shift_km_s),
            flux: flux[i] * Survey::UNITY,
            sensitivity: sensitivities[i] / Survey::UNITY,
        }));
        let columns = observed.design(span, &root_weights, model, free);
        let units = NormalEquations::orthonormal(&columns);
        let factors = Vec::from_iter(units.chunks(AT_ONCE).map(interleaved));
        let mut residuals = vec![Row::default(); samples.len()];
        for (panel, misfits) in survey.panels().zip(misfits.chunks_mut(WIDTH)) {
            let Row(mut squares) = find_residuals(&samples, panel, &mut residuals);
            for Row(explained) in factors.iter().flat_map(|it| combinations(&residuals, it)) {
                squares.iter_mut().zip(explained).for_each(|(sum, it)| *sum -= it * it);
            }
            misfits.iter_mut().zip(squares).for_each(|(sum, it)| *sum += f64::from(it));
        }
    }
    misfits
}

fn interleaved(columns: &[Vec<f32>]) -> Vec<[f32; AT_ONCE]> {
    let mut rows = vec![[0.0; AT_ONCE]; columns[0].len()];
    for (which, column) in columns.iter().enumerate() {
        rows.iter_mut().zip(column).for_each(|(row, &value)| row[which] = value);
    }
    rows
}

/// Fills in the weighted residuals from each node of a panel, and gives their sums of squares.
fn find_residuals(samples: &[Sample], panel: &[Row<u16>], residuals: &mut [Row]) -> Row {
    vectorised(
        #[inline(always)]
        || {
            let mut squares = [0.0; WIDTH];
            for (sample, residuals) in samples.iter().zip(residuals) {
                let &Sample { place: (row, share), flux, sensitivity } = sample;
                let (blue, red, mut own) =
                    (panel[row].values(), panel[row + 1].values(), [0.0; WIDTH]);
                for node in 0..WIDTH {
                    own[node] =
                        sensitivity * (flux - blue[node] - share * (red[node] - blue[node]));
                    squares[node] += own[node] * own[node];
                }
                *residuals = Row(own);
            }
            Row(squares)
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instrument::LineSpread;
    use crate::numerics::lanes::tests::on_every_arch;
    use crate::spectra::{Order, Samples, Spectrum};
    use crate::{Pipeline, Recipe};

    #[test]
    fn each_misfit_is_that_of_a_plain_fit_of_its_node() {
        let (pipeline, line_spread) = (Pipeline::new(Recipe::default()), LineSpread::NOMINAL);
        let (templates, mut samples) = (pipeline.templates(), Samples::default());
        let node =
            |node: usize| templates.observe(&templates.library().spectrum(node), &line_spread);
        let star = node(200);
        for x in (-490..490).map(|i| 8.55 * f64::from(i)) {
            samples.push(x, f64::from(star.at(x - 17.0)) * (1.0 + x / 1e5), 0.01);
        }
        let orders = vec![Order { samples, continuum_degree: 2, in_continuum: Vec::new() }];
        let survey = templates.survey(&line_spread, 0.0);
        let spectra = [Spectrum { orders, step_km_s: 8.55, correlated_samples: 1.0, line_spread }];
        let observed = Observed::new(&spectra, &pipeline.recipe().fit);
        let model = observed.model(&star, 17.0);
        let tuned =
            on_every_arch(|| misfits(&survey, &observed, &model.flux, &[&model.slope], 17.0));
        assert_eq!(best_nodes(&tuned, 1), [200]);

        let weights = observed.root_weights();
        let columns = observed.design(&observed.orders[0], &weights, &model.flux, &[&model.slope]);
        for tried in [0, 150, 201, survey.nodes - 1] {
            let panel = survey.panels().nth(tried / WIDTH).unwrap();
            let of_sample = |(&x, flux): (&f32, &f32)| {
                let (row, share) = survey.place(f64::from(x) - 17.0);
                let [blue, red] =
                    [row, row + 1].map(|row| panel[row].values()[tried % WIDTH] / Survey::UNITY);
                (flux - blue * (1.0 - share) - red * share) / 0.01
            };
            let [flux, _] = observed.normalised();
            let left =
                Vec::from_iter(observed.log_wavelength_km_s.iter().zip(&flux).map(of_sample));
            let fit = NormalEquations::of_like_columns(&columns, &left);
            let squares: f64 = left.iter().map(|&it| f64::from(it).powi(2)).sum();
            let plain = squares - fit.gain(&fit.solve().unwrap());
            assert!((tuned[tried] / plain - 1.0).abs() < 1e-3, "{} and {plain}", tuned[tried]);
        }
    }
}
