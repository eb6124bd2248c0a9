//! Broadening a synthetic spectrum by the star's rotation and the instrument's line spread.

use pulp::{Arch, Simd, WithSimd};

use super::SyntheticSpectrum;
use crate::instrument::{LineSpread, LineSpreadTable};
use crate::numerics::lanes::{WIDEST_VECTOR, arch};
use crate::units::log_wavelength_km_s;

/// The linear limb-darkening coefficient, a usual value for the near infrared.
const LIMB_DARKENING: f64 = 0.5;
/// The variance of the rotational profile with that limb darkening, over the square of v sin i.
pub(crate) const VARIANCE_PER_VSINI_SQUARED: f64 = 0.23;

impl SyntheticSpectrum {
    /// The spectrum as it looks from a rigidly rotating, limb-darkened sphere.
    #[must_use]
    pub fn rotated(&self, vsini_km_s: f64) -> Self {
        self.convolved(&rotation_kernel(vsini_km_s / self.step_km_s))
    }

    /// The spectrum as an instrument with a Gaussian LSF sees it.
    #[must_use]
    pub fn at_resolving_power(&self, resolving_power: f64) -> Self {
        self.convolved(&LineSpread::gaussian_kernel(resolving_power, self.step_km_s))
    }

    /// The spectrum as an instrument with a tabulated LSF sees it.
    #[must_use]
    pub fn observed_through(&self, table: &LineSpreadTable) -> Self {
        let mut flux = Vec::with_capacity(self.flux.len());
        for (i, (centre_nm, profile)) in table.bands.iter().enumerate() {
            let boundary = |next: &(f64, _)| {
                (log_wavelength_km_s((centre_nm + next.0) / 2.0) - self.start_km_s) / self.step_km_s
            };
            let end = table.bands.get(i + 1).map_or(usize::MAX, |next| boundary(next) as usize);
            let (start, end) = (flux.len(), end.clamp(flux.len(), self.flux.len()));
            let kernel = profile.kernel(*centre_nm, self.step_km_s);
            let (total, reach) = (kernel.iter().sum::<f32>(), kernel.len());
            let first = start.saturating_sub(reach);
            let convolved =
                convolve(arch(), &self.flux[first..self.flux.len().min(end + reach)], &kernel);
            flux.extend(convolved[start - first..end - first].iter().map(|flux| flux / total));
        }
        Self { flux, ..*self }
    }

    /// The spectrum convolved with a centred kernel of odd length on the same step. The ends are extended.
    #[must_use]
    pub fn convolved(&self, kernel: &[f32]) -> Self {
        Self { flux: convolve(arch(), &self.flux, kernel), ..*self }
    }
}

/// The weighted mean of centred kernels, seen through bins of `bin_samples`. Its sum is 1.
pub(crate) fn mean_kernel(kernels: &[(Vec<f32>, f64)], bin_samples: f64) -> Vec<f32> {
    let bin = vec![1.0; 2 * (bin_samples / 2.0) as usize + 1];
    let len = kernels.iter().map(|(kernel, _)| kernel.len()).max().unwrap_or(1) + 2 * bin.len();
    let mut sum = vec![0.0; len];
    for (kernel, weight) in kernels {
        let share = *weight as f32 / kernel.iter().sum::<f32>();
        sum[(len - kernel.len()) / 2..]
            .iter_mut()
            .zip(kernel)
            .for_each(|(sum, it)| *sum += share * it);
    }
    let binned = convolve(arch(), &sum, &bin);
    let total: f32 = binned.iter().sum();
    binned.iter().map(|weight| weight / total).collect()
}

/// The variance of a centred kernel whose sum is 1, in square samples.
pub(crate) fn kernel_variance(kernel: &[f32]) -> f64 {
    let offset = |i: usize| i as f64 - (kernel.len() / 2) as f64;
    kernel.iter().enumerate().map(|(i, &weight)| f64::from(weight) * offset(i).powi(2)).sum()
}

/// The kernel that does what two centred ones do in turn.
pub(crate) fn both_kernels(first: &[f32], second: &[f32]) -> Vec<f32> {
    let margin = vec![0.0; second.len() / 2 + 1];
    let both = convolve(arch(), &[&margin, first, &margin].concat(), second);
    both[1..both.len() - 1].to_vec()
}

/// A kernel that takes `variance` out of a spectrum's lines, for an LSF of `sigma` to follow. Together
/// the two act as a sharper LSF. Both are in samples.
pub(crate) fn sharpening_kernel(variance: f64, sigma: f64) -> Vec<f32> {
    const PASSES: usize = 3;
    let lag = ((0.6 * sigma).round() as usize).max(1);
    let side = (variance / (2 * PASSES * lag * lag) as f64) as f32;
    let mut pass = vec![0.0; 2 * lag + 1];
    (pass[0], pass[lag], pass[2 * lag]) = (-side, 1.0 + 2.0 * side, -side);
    (0..PASSES).fold(vec![1.0], |kernel, _| both_kernels(&kernel, &pass))
}

/// Gray's profile, integrated over each sample so that slow rotation is right too.
pub(crate) fn rotation_kernel(vsini_samples: f64) -> Vec<f32> {
    if vsini_samples <= 0.5 {
        return vec![1.0];
    }
    let integral = |offset: f64| {
        let x = (offset / vsini_samples).clamp(-1.0, 1.0);
        (1.0 - LIMB_DARKENING) * (x * (1.0 - x * x).sqrt() + x.asin())
            + std::f64::consts::FRAC_PI_2 * LIMB_DARKENING * (x - x.powi(3) / 3.0)
    };
    let total = 2.0 * integral(vsini_samples);
    let reach = vsini_samples.round() as i32;
    let mut edges = Vec::from_iter((0..=reach).map(|i| integral(f64::from(i) + 0.5)));
    edges.insert(0, -edges[0]);
    let red_half = edges.windows(2).map(|it| ((it[1] - it[0]) / total) as f32);
    red_half.clone().skip(1).rev().chain(red_half).collect()
}

fn convolve(arch: Arch, flux: &[f32], kernel: &[f32]) -> Vec<f32> {
    if kernel == [1.0] {
        return flux.to_vec();
    }
    let reach = kernel.len() / 2;
    let len = flux.len().next_multiple_of(CHUNK);
    let mut padded = Vec::with_capacity(len + 2 * reach);
    padded.resize(reach, flux[0]);
    padded.extend(flux);
    padded.resize(len + 2 * reach, flux[flux.len() - 1]);
    let mut output = vec![0.0; len];
    arch.dispatch(Convolution { padded: &padded, kernel, output: &mut output });
    output.truncate(flux.len());
    output
}

/// The vectors that are computed together, enough to hide the latency of a multiply-add.
const VECTORS: usize = 8;
/// The outputs that those hold, at their widest.
const CHUNK: usize = WIDEST_VECTOR * VECTORS;

/// Fused on every instruction set, so that all make the same templates to the bit.
struct Convolution<'a> {
    padded: &'a [f32],
    kernel: &'a [f32],
    output: &'a mut [f32],
}

impl WithSimd for Convolution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let width = VECTORS * S::F32_LANES;
        for (chunk, output) in self.output.chunks_exact_mut(width).enumerate() {
            let mut sums = [simd.splat_f32s(0.0); VECTORS];
            let windows = self.padded[chunk * width..].windows(width);
            for (&weight, window) in self.kernel.iter().rev().zip(windows) {
                let weight = simd.splat_f32s(weight);
                for (sum, &flux) in sums.iter_mut().zip(S::as_simd_f32s(window).0) {
                    *sum = simd.mul_add_f32s(weight, flux, *sum);
                }
            }
            S::as_mut_simd_f32s(output).0.copy_from_slice(&sums);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instrument::Profile;
    use crate::numerics::lanes::tests::every_arch;
    use crate::steps::templates::Library;

    #[test]
    fn convolution_equals_its_plain_twin_on_every_instruction_set() {
        let flux: Vec<f32> = (0..301).map(|i| (i as f32 * 0.37).sin()).collect();
        let kernel = [0.1, 0.5, 0.2, 0.15, 0.05];
        let plain = (0..301_i32).map(|i| {
            let tap = |k: i32| kernel[(k + 2) as usize] * flux[(i - k).clamp(0, 300) as usize];
            (-2..=2).map(tap).sum::<f32>()
        });
        for arch in every_arch() {
            let tuned = convolve(arch, &flux, &kernel);
            assert!(plain.clone().zip(tuned).all(|(plain, tuned)| (plain - tuned).abs() < 1e-6));
        }
    }

    #[test]
    fn each_waveband_is_convolved_with_its_own_profile() {
        let star = Library::built_in().spectrum(250);
        let band = |centre_nm: f64, power: f64| {
            let sigma = centre_nm / power / 2.354_82 / 0.001;
            let values = (-250..=250).map(|i| (-0.5 * (f64::from(i) / sigma).powi(2)).exp() as f32);
            (centre_nm, Profile { step_nm: 0.001, values: values.collect() })
        };
        let seen = star.observed_through(&LineSpreadTable {
            bands: vec![band(850.0, 8000.0), band(866.0, 20_000.0)],
        });
        for (line_nm, power) in [(850.036, 8000.0), (866.452, 20_000.0)] {
            let core = log_wavelength_km_s(line_nm);
            assert!((seen.at(core) - star.at_resolving_power(power).at(core)).abs() < 1e-4);
        }
    }

    #[test]
    fn the_rotation_profile_has_the_variance_of_a_limb_darkened_disc() {
        let kernel = rotation_kernel(100.0);
        let moment = |power| -> f64 {
            let offsets = (-100..=100).map(|i| f64::from(i).powi(power));
            offsets.zip(&kernel).map(|(offset, &weight)| offset * f64::from(weight)).sum()
        };
        let u = LIMB_DARKENING;
        let expected = 1e4 * ((1.0 - u) / 4.0 + 2.0 * u / 15.0) / (1.0 - u / 3.0);
        assert!((moment(0) - 1.0).abs() < 1e-6);
        assert!((moment(2) / expected - 1.0).abs() < 1e-3);
    }

    #[test]
    fn two_kernels_in_turn_multiply_as_polynomials() {
        assert_eq!(both_kernels(&[1.0, 2.0, 3.0], &[4.0, 0.0, 5.0]), [4.0, 8.0, 17.0, 10.0, 15.0]);
        assert_eq!(both_kernels(&[2.0], &[1.0, 2.0, 3.0, 4.0, 5.0]), [2.0, 4.0, 6.0, 8.0, 10.0]);
    }

    #[test]
    fn sharpening_keeps_the_flux_and_takes_out_its_variance() {
        let kernel = sharpening_kernel(7.0, 5.0);
        assert!((kernel.iter().sum::<f32>() - 1.0).abs() < 1e-6);
        assert!((kernel_variance(&kernel) + 7.0).abs() < 1e-4);
    }
}
