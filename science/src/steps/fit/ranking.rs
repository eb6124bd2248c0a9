//! Ranking all the nodes of the library against a spectrum at once.
//!
//! A node's residuals count only beyond what a continuum could take up. A continuum changes slowly, so
//! here it is held constant over short bins. Each node then meets its terms once a bin, not once a sample.

use pulp::{Simd, WithSimd};

use super::Observed;
use super::observed::OrderSpan;
use crate::numerics::lanes::{arch, dot, each, prefetch, update};
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::panel::{AT_ONCE, Row, WIDTH, combinations};
use crate::steps::templates::Survey;

/// The continuum has at least so many bins for each of its terms, and so many samples at most in a bin.
const BINS_PER_TERM: usize = 8;
const LONGEST_BIN: usize = 16;

/// Changes to a model that are left free beside its continuum: those of its shift and its rotation.
type Free<T> = [T; 2];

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
    free: Free<&[f32]>,
    shift_km_s: f64,
) -> Vec<f64> {
    let mut misfits = vec![0.0; survey.nodes];
    let ([flux, _], sensitivities) = (observed.normalised(), observed.sensitivities());
    let weighted_model = each([model, &observed.root_weights()], |[model, weight]| model * weight);
    for span @ OrderSpan { range, .. } in &observed.orders {
        let continuum = BinnedContinuum::of(span, &weighted_model[range.clone()]);
        let free = free.map(|change| {
            let columns = [change, &sensitivities].map(|it| &it[range.clone()]);
            continuum.beyond(each(columns, |[change, sensitivity]| change * sensitivity))
        });
        let free = NormalEquations::orthonormal(&free);
        let sample = |(own, i): (usize, usize)| {
            let (row, share) =
                survey.place(f64::from(observed.log_wavelength_km_s[i]) - shift_km_s);
            let per_count = -sensitivities[i] / Survey::UNITY;
            Sample {
                row,
                flux: sensitivities[i] * flux[i],
                of_rows: [per_count * (1.0 - share), per_count * share],
                in_bin: continuum.in_bin[own],
                free: [0, 1].map(|which| free.get(which).map_or(0.0, |unit| unit[own])),
            }
        };
        let samples = Vec::from_iter(range.clone().enumerate().map(sample));
        let (mut left, by_bin) =
            arch().dispatch(Residuals { survey, samples: &samples, bin: continuum.bin });
        for group in continuum.units.chunks(AT_ONCE) {
            let factors = (0..group[0].len())
                .map(|bin| std::array::from_fn(|i| group.get(i).map_or(0.0, |unit| unit[bin])));
            for part in combinations(&by_bin, &Vec::from_iter(factors)) {
                update(&mut left, [&part], |left, [part]| left - part * part);
            }
        }
        misfits.iter_mut().zip(left).for_each(|(sum, it)| *sum += f64::from(it));
    }
    misfits
}

/// The weighted changes that one order's continuum can make, if it is constant over each bin.
struct BinnedContinuum {
    /// The samples in a bin.
    bin: usize,
    /// Each sample's part in the change of its bin, which has a length of 1.
    in_bin: Vec<f32>,
    /// Orthonormal combinations of the bins' changes.
    units: Vec<Vec<f32>>,
}

impl BinnedContinuum {
    fn of(span: &OrderSpan, weighted_model: &[f32]) -> Self {
        let (len, mut in_bin) = (weighted_model.len(), weighted_model.to_vec());
        let bin = (len / (BINS_PER_TERM * span.basis.len())).clamp(1, LONGEST_BIN);
        let lengths = Vec::from_iter(in_bin.chunks_mut(bin).map(|parts| {
            let length = parts.iter().map(|it| it * it).sum::<f32>().sqrt();
            let scale = if length > 0.0 { length.recip() } else { 0.0 };
            parts.iter_mut().for_each(|it| *it *= scale);
            length
        }));
        let middles = Vec::from_iter((0..len).step_by(bin).map(|it| (it + bin / 2).min(len - 1)));
        let units = NormalEquations::orthonormal(&span.basis.columns_at(&middles, &lengths));
        Self { bin, in_bin, units }
    }

    /// The part of a weighted `change` that it cannot take up.
    fn beyond(&self, mut change: Vec<f32>) -> Vec<f32> {
        let bins = || self.in_bin.chunks(self.bin);
        let along = |(parts, change): (&[f32], &[f32])| -> f32 {
            parts.iter().zip(change).map(|(part, change)| part * change).sum()
        };
        let by_bin = Vec::from_iter(bins().zip(change.chunks(self.bin)).map(along));
        let mut taken = vec![0.0; by_bin.len()];
        for unit in &self.units {
            let amount = dot(unit, &by_bin) as f32;
            update(&mut taken, [unit], move |sum, [unit]| sum + amount * unit);
        }
        for ((change, parts), taken) in change.chunks_mut(self.bin).zip(bins()).zip(taken) {
            change.iter_mut().zip(parts).for_each(|(it, part)| *it -= taken * part);
        }
        change
    }
}

/// One sample as the survey meets it. Its weighted residual from a node is its `flux`, plus the node's
/// counts in the `row` to its blue and in the next, each times its factor.
struct Sample {
    row: usize,
    flux: f32,
    of_rows: [f32; 2],
    in_bin: f32,
    /// Its part in each of the free changes, once those are orthonormal.
    free: Free<f32>,
}

/// Gives each node's squared residuals less their parts along the free changes, and panels whose rows
/// are its parts along the change of each bin.
struct Residuals<'a> {
    survey: &'a Survey,
    samples: &'a [Sample],
    bin: usize,
}

impl WithSimd for Residuals<'_> {
    type Output = (Vec<f32>, Vec<Row>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { survey, samples, bin } = self;
        let (panels, in_row) = (Vec::from_iter(survey.panels()), WIDTH / S::F32_LANES);
        let (vectors, bins) = (panels.len() * in_row, samples.len().div_ceil(bin));
        let mut left = vec![0.0; panels.len() * WIDTH];
        let mut by_bin = vec![Row::default(); panels.len() * bins];
        let zeros = [simd.splat_f32s(0.0); 2];
        // Two vectors of nodes at once hide the time that a multiply-add takes.
        for first in (0..vectors).step_by(2) {
            let two = [first, (first + 1).min(vectors - 1)];
            let own_panels = [panels[two[0] / in_row], panels[two[1] / in_row]];
            let (mut squares, mut free) = (zeros, [zeros; 2]);
            for (place, samples) in samples.chunks(bin).enumerate() {
                let mut of_bin = zeros;
                for sample in samples {
                    for i in 0..2 {
                        let residual = sample.residual(simd, own_panels[i], two[i] % in_row);
                        squares[i] = simd.mul_add_f32s(residual, residual, squares[i]);
                        let in_bin = simd.splat_f32s(sample.in_bin);
                        of_bin[i] = simd.mul_add_f32s(in_bin, residual, of_bin[i]);
                        for (part, &unit) in free[i].iter_mut().zip(&sample.free) {
                            *part = simd.mul_add_f32s(simd.splat_f32s(unit), residual, *part);
                        }
                    }
                }
                for (vector, part) in two.into_iter().zip(of_bin) {
                    let Row(row) = &mut by_bin[vector / in_row * bins + place];
                    S::as_mut_simd_f32s(row).0[vector % in_row] = part;
                }
            }
            for (i, [a, b]) in free.into_iter().enumerate() {
                let taken = simd.add_f32s(simd.mul_f32s(a, a), simd.mul_f32s(b, b));
                S::as_mut_simd_f32s(&mut left).0[two[i]] = simd.sub_f32s(squares[i], taken);
            }
        }
        (left, by_bin)
    }
}

impl Sample {
    /// Its weighted residuals from the nodes that fill one `vector` of a panel.
    #[inline(always)]
    fn residual<S: Simd>(&self, simd: S, panel: &[Row<u16>], vector: usize) -> S::f32s {
        let rows = &panel[self.row..self.row + 2];
        // The same row, two panels on.
        prefetch(rows.as_ptr().wrapping_add(2 * panel.len()));
        let mut residual = simd.splat_f32s(self.flux);
        for (row, &factor) in rows.iter().zip(&self.of_rows) {
            residual =
                simd.mul_add_f32s(simd.splat_f32s(factor), row.vector::<S>(vector), residual);
        }
        residual
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::instrument::LineSpread;
    use crate::numerics::lanes::tests::on_every_arch;
    use crate::spectra::{Order, Samples, Spectrum};
    use crate::{Pipeline, Recipe};

    #[test]
    fn each_misfit_is_that_of_a_plain_fit_with_a_smooth_continuum() {
        // Bins of 16, 9, 3 and 1 samples.
        for continuum_span_km_s in [f64::INFINITY, 800.0, 250.0, 120.0] {
            assert_misfits_are_plain(continuum_span_km_s);
        }
    }

    fn assert_misfits_are_plain(continuum_span_km_s: f64) {
        let (pipeline, line_spread) = (Pipeline::new(Recipe::default()), LineSpread::NOMINAL);
        let (templates, mut samples) = (pipeline.templates(), Samples::default());
        let star = templates.observe(&templates.library().spectrum(200), &line_spread);
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for x in (-490..491).filter(|i| !(40..60).contains(i)).map(|i| 8.55 * f64::from(i)) {
            let noise = random.random_range(-0.017..0.017);
            samples.push(x, f64::from(star.at(x - 17.0)) * (1.0 + x / 1e6) + noise, 0.01);
        }
        let orders = vec![Order { samples, continuum_degree: 2, in_continuum: Vec::new() }];
        let survey = templates.survey(&line_spread, 0.0);
        let spectra = [Spectrum { orders, step_km_s: 8.55, correlated_samples: 1.0, line_spread }];
        let mut settings = pipeline.recipe().fit.clone();
        settings.continuum_span_km_s = continuum_span_km_s;
        let observed = Observed::new(&spectra, &settings);
        let (model, wider) =
            (observed.model(&star, 17.0), observed.model(&star.rotated(9.0), 17.0));
        let widening = each([&wider.flux, &model.flux], |[wider, flux]| wider - flux);
        let free = [&model.slope[..], &widening];
        let tuned = on_every_arch(|| misfits(&survey, &observed, &model.flux, free, 17.0));
        assert_eq!(best_nodes(&tuned, 1), [200]);

        let columns =
            observed.design(&observed.orders[0], &observed.root_weights(), &model.flux, &free);
        for tried in best_nodes(&tuned, 16).into_iter().chain([0, 150, survey.nodes - 1]) {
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
            let off = (tuned[tried] / plain - 1.0).abs();
            assert!(off < 0.02, "node {tried}: {} and {plain}", tuned[tried]);
        }
    }
}
