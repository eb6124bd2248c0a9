//! Ranking all the nodes of the library against a spectrum at once.

use pulp::{Simd, WithSimd};

use super::Observed;
use crate::numerics::lanes::{WIDEST_VECTOR, arch, prefetch};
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

impl Sample {
    /// Its weighted residuals from the nodes that fill one `vector` of a panel.
    #[inline(always)]
    fn residual<S: Simd>(&self, simd: S, panel: &[Row<u16>], vector: usize) -> S::f32s {
        let &Self { place: (row, share), flux, sensitivity } = self;
        let (blue, red) = (panel[row].vector::<S>(vector), panel[row + 1].vector::<S>(vector));
        let rise = simd.mul_f32s(simd.splat_f32s(share), simd.sub_f32s(red, blue));
        let left = simd.sub_f32s(simd.sub_f32s(simd.splat_f32s(flux), blue), rise);
        simd.mul_f32s(simd.splat_f32s(sensitivity), left)
    }

    /// Asks for its row of the panel that follows `panel`.
    #[inline(always)]
    fn prefetch_after(&self, panel: &[Row<u16>]) {
        prefetch(panel.as_ptr_range().end.wrapping_add(self.place.0));
    }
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
        arch().dispatch(Misfits { survey, samples: &samples, units: &units, sums: &mut misfits });
    }
    misfits
}

/// Adds to `sums` each node's squared residuals, less their parts along some orthonormal `units`.
struct Misfits<'a> {
    survey: &'a Survey,
    samples: &'a [Sample],
    units: &'a [Vec<f32>],
    sums: &'a mut [f64],
}

impl WithSimd for Misfits<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // Only the 32 registers of AVX-512 hold a panel's products with all the units at once.
        match (S::F32_LANES, self.units.len()) {
            (WIDEST_VECTOR, ..=15) => self.add_in_one_pass::<S, 15>(simd),
            (WIDEST_VECTOR, ..=20) => self.add_in_one_pass::<S, 20>(simd),
            _ => self.add_from_stored_residuals(simd),
        }
    }
}

impl Misfits<'_> {
    /// For a vector that holds a whole row of a panel, and up to `UNITS` units.
    #[inline(always)]
    fn add_in_one_pass<S: Simd, const UNITS: usize>(self, simd: S) {
        let Self { survey, samples, units, sums } = self;
        let units = interleaved::<UNITS>(units, samples.len());
        for (panel, sums) in survey.panels().zip(sums.chunks_mut(WIDTH)) {
            let (mut squares, mut parts) = (simd.splat_f32s(0.0), [simd.splat_f32s(0.0); UNITS]);
            for (sample, units) in samples.iter().zip(&units) {
                sample.prefetch_after(panel);
                let residual = sample.residual(simd, panel, 0);
                squares = simd.add_f32s(squares, simd.mul_f32s(residual, residual));
                for (part, &unit) in parts.iter_mut().zip(units) {
                    *part = simd.mul_add_f32s(simd.splat_f32s(unit), residual, *part);
                }
            }
            let mut misfits = [0.0; WIDTH];
            for part in parts {
                squares = simd.sub_f32s(squares, simd.mul_f32s(part, part));
            }
            S::as_mut_simd_f32s(&mut misfits).0[0] = squares;
            sums.iter_mut().zip(misfits).for_each(|(sum, it)| *sum += f64::from(it));
        }
    }

    /// For any vector and any number of units, which are taken a few at a time.
    #[inline(always)]
    fn add_from_stored_residuals<S: Simd>(self, simd: S) {
        let Self { survey, samples, units, sums } = self;
        let groups = Vec::from_iter(units.chunks(AT_ONCE).map(|it| interleaved(it, samples.len())));
        let mut residuals = vec![Row::default(); samples.len()];
        for (panel, sums) in survey.panels().zip(sums.chunks_mut(WIDTH)) {
            let mut misfits = [0.0; WIDTH];
            for (sample, Row(stored)) in samples.iter().zip(&mut residuals) {
                sample.prefetch_after(panel);
                let (squares, stored) =
                    (S::as_mut_simd_f32s(&mut misfits).0, S::as_mut_simd_f32s(stored).0);
                for (vector, (squares, stored)) in squares.iter_mut().zip(stored).enumerate() {
                    *stored = sample.residual(simd, panel, vector);
                    *squares = simd.add_f32s(*squares, simd.mul_f32s(*stored, *stored));
                }
            }
            for parts in groups.iter().flat_map(|group| combinations(&residuals, group)) {
                misfits.iter_mut().zip(parts).for_each(|(misfit, part)| *misfit -= part * part);
            }
            sums.iter_mut().zip(misfits).for_each(|(sum, it)| *sum += f64::from(it));
        }
    }
}

/// The `len` rows of up to `N` columns, filled up with zeros.
fn interleaved<const N: usize>(columns: &[Vec<f32>], len: usize) -> Vec<[f32; N]> {
    let mut rows = vec![[0.0; N]; len];
    for (which, column) in columns.iter().enumerate() {
        rows.iter_mut().zip(column).for_each(|(row, &value)| row[which] = value);
    }
    rows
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
        // Each size of pass, and more terms than one pass holds.
        for terms in [7, 15, 16, 20, 21] {
            assert_misfits_are_plain(terms);
        }
    }

    /// Ripples make up the number of `terms` that are fitted beside each node.
    fn assert_misfits_are_plain(terms: usize) {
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
        let mut settings = pipeline.recipe().fit.clone();
        settings.continuum_span_km_s = f64::INFINITY;
        let observed = Observed::new(&spectra, &settings);
        let (model, weights) = (observed.model(&star, 17.0), observed.root_weights());
        let design =
            |free: &[&[f32]]| observed.design(&observed.orders[0], &weights, &model.flux, free);
        let ripple = |cycles: usize| {
            Vec::from_iter(
                observed.log_wavelength_km_s.iter().map(|x| (x * cycles as f32 / 200.0).sin()),
            )
        };
        let ripples = Vec::from_iter((1..terms - design(&[]).len()).map(ripple));
        let free = Vec::from_iter(ripples.iter().chain([&model.slope]).map(Vec::as_slice));
        let tuned = on_every_arch(|| misfits(&survey, &observed, &model.flux, &free, 17.0));
        assert_eq!(best_nodes(&tuned, 1), [200]);

        let columns = design(&free);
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
