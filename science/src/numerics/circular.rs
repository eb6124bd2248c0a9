//! The circular cross-correlation of two real signals, through the Fourier transform.
//!
//! Each signal is transformed at half its length, with its even samples as real parts and its odd
//! samples as imaginary parts. One pass then does what a real transform's unpacking, the product and
//! the inverse's packing would do in four.

use std::f64::consts::TAU;
use std::sync::Arc;

use pulp::bytemuck::cast_slice_mut;
use rustfft::num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use crate::numerics::lanes::vectorised;

/// The transforms for signals of one even length.
pub(crate) struct Correlator {
    /// For each frequency, the factor that moves a half-length signal on by one sample.
    advance: Vec<Complex32>,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// Room for a half-length signal, and for either transform to work in.
    scratch_len: usize,
}

impl Correlator {
    pub fn new(len: usize) -> Self {
        let (half, mut planner) = (len / 2, FftPlanner::new());
        let advance = (0..half).map(|k| Complex64::cis(TAU * k as f64 / half as f64));
        let (forward, inverse) = (planner.plan_fft_forward(half), planner.plan_fft_inverse(half));
        let needed = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        Self {
            advance: advance.map(|it| Complex32::new(it.re as f32, it.im as f32)).collect(),
            forward,
            inverse,
            scratch_len: needed.max(half),
        }
    }

    /// For each lag `m`, the sum over `n` of `f[n + m] t[n]`.
    pub fn correlate(&self, mut f: Vec<f32>, mut t: Vec<f32>) -> Vec<f32> {
        let half = self.advance.len();
        let mut spare = vec![0.0; 4 * self.scratch_len];
        let (f_mirror, t_mirror) = cast_slice_mut(&mut spare).split_at_mut(self.scratch_len);
        let (z, w) = (cast_slice_mut(&mut f), cast_slice_mut(&mut t));
        self.transform(z, f_mirror);
        self.transform(w, t_mirror);
        vectorised(
            #[inline(always)]
            || {
                let scale = 0.25 / half as f32;
                let others = w.iter().zip(&*t_mirror).zip(&self.advance);
                for ((z, z_mirror), ((w, w_mirror), advance)) in
                    z.iter_mut().zip(&*f_mirror).zip(others)
                {
                    // Twice the transforms of the even samples, and of i times the odd ones.
                    let (f_even, f_odd) = (*z + z_mirror.conj(), *z - z_mirror.conj());
                    let (t_even, t_odd) = (w.conj() + w_mirror, w.conj() - w_mirror);
                    *z = (t_even * (*z + *z) + t_odd * (f_odd - advance * f_even)) * scale;
                }
            },
        );
        self.inverse.process_with_scratch(z, f_mirror);
        f
    }

    /// Transforms `signal` in place, and gives `mirror` its coefficients at the opposite frequencies.
    fn transform(&self, signal: &mut [Complex32], mirror: &mut [Complex32]) {
        self.forward.process_with_scratch(signal, mirror);
        mirror[0] = signal[0];
        vectorised(
            #[inline(always)]
            || {
                mirror[1..]
                    .iter_mut()
                    .zip(signal[1..].iter().rev())
                    .for_each(|(it, new)| *it = *new)
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn every_lag_equals_the_plain_sum() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for len in [2, 64, 2048] {
            let mut noise = || Vec::from_iter((0..len).map(|_| random.random_range(-1.0..1.0)));
            let (f, t): (Vec<f32>, Vec<f32>) = (noise(), noise());
            let tuned = Correlator::new(len).correlate(f.clone(), t.clone());
            for (lag, tuned) in tuned.into_iter().enumerate() {
                let plain: f64 = (0..len).map(|n| f64::from(f[(n + lag) % len] * t[n])).sum();
                assert!((plain - f64::from(tuned)).abs() < 1e-4, "{plain} and {tuned} at {lag}");
            }
        }
    }
}
