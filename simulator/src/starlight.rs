//! A star's spectrum before it meets the instrument: between the library's nodes and rotating, or real.

use triplet_science::Library;

use crate::scanning::LIGHT_KM_S;
use crate::settings::{Settings, TruthSpectrum};
use crate::star::{Kind, Star};

/// The library's grid: even in the logarithm of the vacuum wavelength.
pub const FIRST_NM: f64 = 839.5;
pub const STEP_KM_S: f64 = 1.5;
const CALCIUM_NM: [f64; 3] = [850.036, 854.444, 866.452];
const LIMB_DARKENING: f64 = 0.6;

/// Photons per unit wavelength at rest, up to a factor.
pub struct Starlight(pub Vec<f32>);

pub fn wavelength_nm(index: f64) -> f64 {
    FIRST_NM * (index * STEP_KM_S / LIGHT_KM_S).exp()
}

pub fn index_of(wavelength_nm: f64) -> f64 {
    (wavelength_nm / FIRST_NM).ln() * LIGHT_KM_S / STEP_KM_S
}

impl Starlight {
    /// The spectrum in the frame of the brighter star, at some time.
    pub fn of(star: &Star, time: f64, settings: &Settings) -> Self {
        let Some(parameters) = star.parameters else {
            return Self::real(&settings.truth_spectra[star.truth_spectrum]);
        };
        let mut light = Self::synthetic(parameters).rotated(star.vsini);
        if star.kind == Kind::Sb2 {
            let [teff, logg, fe_h] = parameters;
            let companion =
                Self::synthetic([teff * star.strength.powf(0.1), logg, fe_h]).rotated(star.vsini);
            let [own, other] = star.velocities(time);
            for (i, flux) in light.0.iter_mut().enumerate() {
                *flux += star.strength as f32 * companion.at(i as f64 - (other - own) / STEP_KM_S);
            }
        }
        for line in CALCIUM_NM.map(index_of).into_iter().filter(|_| star.kind == Kind::Emission) {
            for (i, flux) in light.0.iter_mut().enumerate().skip(line as usize - 200).take(400) {
                let offset_km_s = (i as f64 - line) * STEP_KM_S - 10.0;
                *flux += (2.0 * star.strength * (-0.5 * (offset_km_s / 45.0).powi(2)).exp()) as f32;
            }
        }
        light
    }

    /// By linear interpolation; level beyond the ends.
    pub fn at(&self, index: f64) -> f32 {
        let index = index.clamp(0.0, (self.0.len() - 2) as f64);
        let (left, right) = (self.0[index as usize], self.0[index as usize + 1]);
        left + index.fract() as f32 * (right - left)
    }

    /// The sum of `kernel` times the samples centred on `index`; level beyond the ends.
    pub fn weighted(&self, kernel: &[f32], index: isize) -> f32 {
        let first =
            (index - kernel.len() as isize / 2).clamp(0, (self.0.len() - kernel.len()) as isize);
        let ((samples, sample_rest), (weights, weight_rest)) =
            (self.0[first as usize..][..kernel.len()].as_chunks::<8>(), kernel.as_chunks::<8>());
        let lanes = samples
            .iter()
            .zip(weights)
            .fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|i| sums[i] + a[i] * b[i]));
        lanes.iter().sum::<f32>()
            + sample_rest.iter().zip(weight_rest).map(|(a, b)| a * b).sum::<f32>()
    }

    fn synthetic(parameters: [f64; 3]) -> Self {
        let library = Library::built_in();
        // The paper's cool templates at log g 3 stand between the rows of the regular grid.
        let regular = library.nodes().iter().enumerate().filter(|(_, node)| {
            !(node.in_paper_28 && node.parameters.logg == 3.0 && node.parameters.teff < 8500.0)
        });
        let nodes: Vec<_> = regular
            .map(|(i, node)| {
                (i, [node.parameters.teff, node.parameters.logg, node.parameters.fe_h])
            })
            .collect();
        let (mut flux, mut slope) = (Vec::new(), 1.0);
        for (node, weight) in surrounding(&nodes, parameters, 0) {
            let spectrum = library.spectrum(node).flux;
            flux.resize(spectrum.len(), 0.0);
            flux.iter_mut().zip(spectrum).for_each(|(sum, value)| *sum += weight as f32 * value);
            slope += weight * library.nodes()[node].continuum_slope;
        }
        let per_sample = (slope * STEP_KM_S / LIGHT_KM_S) as f32;
        Self(
            flux.iter()
                .enumerate()
                .map(|(i, flux)| flux * (1.0 + per_sample * (i as f32 - 4400.0)))
                .collect(),
        )
    }

    fn real(TruthSpectrum { samples }: &TruthSpectrum) -> Self {
        let mut after = 1;
        let flux = |index: usize| {
            let nm = wavelength_nm(index as f64);
            while after + 1 < samples.len() && samples[after].0 < nm {
                after += 1;
            }
            let ((blue, left), (red, right)) = (samples[after - 1], samples[after]);
            (left + ((nm - blue) / (red - blue)).clamp(0.0, 1.0) * (right - left)) as f32
        };
        Self((0..index_of(877.5) as usize).map(flux).collect())
    }

    /// Sums the light of a limb-darkened disc, strip by strip.
    fn rotated(self, vsini_km_s: f64) -> Self {
        const STRIPS: i32 = 500;
        let reach = (vsini_km_s / STEP_KM_S).ceil() as usize;
        let mut kernel = vec![0.0; 2 * reach + 1];
        for x in (-STRIPS..STRIPS).map(|i| (f64::from(i) + 0.5) / f64::from(STRIPS)) {
            let chord = (1.0 - x * x).sqrt();
            let light = 2.0 * (1.0 - LIMB_DARKENING) * chord
                + std::f64::consts::FRAC_PI_2 * LIMB_DARKENING * chord * chord;
            kernel[(reach as f64 + x * vsini_km_s / STEP_KM_S).round() as usize] += light as f32;
        }
        self.convolved(&kernel)
    }

    /// With a symmetric kernel of any sum.
    pub fn convolved(&self, kernel: &[f32]) -> Self {
        let total: f32 = kernel.iter().sum();
        Self((0..self.0.len() as isize).map(|i| self.weighted(kernel, i) / total).collect())
    }
}

/// The nodes around `wanted`, with their weights: linear along each axis in turn, from `axis` on.
fn surrounding(nodes: &[(usize, [f64; 3])], wanted: [f64; 3], axis: usize) -> Vec<(usize, f64)> {
    if axis == 3 {
        return vec![(nodes[0].0, 1.0)];
    }
    let values = nodes.iter().map(|node| node.1[axis]);
    let below = values.clone().filter(|&value| value <= wanted[axis]).reduce(f64::max);
    let above = values.filter(|&value| value > wanted[axis]).reduce(f64::min);
    let sides = match (below, above) {
        (Some(below), Some(above)) => {
            let share = (wanted[axis] - below) / (above - below);
            vec![(below, 1.0 - share), (above, share)]
        }
        _ => below.or(above).map(|only| (only, 1.0)).into_iter().collect(),
    };
    let of_side = |(value, weight): (f64, f64)| {
        let nodes: Vec<_> = nodes.iter().filter(|node| node.1[axis] == value).copied().collect();
        surrounding(&nodes, wanted, axis + 1)
            .into_iter()
            .map(move |(node, inner)| (node, weight * inner))
    };
    sides.into_iter().flat_map(of_side).collect()
}

#[cfg(test)]
mod tests {
    use triplet_science::units;

    use super::*;

    #[test]
    fn this_grid_is_the_librarys() {
        let node = Library::built_in().spectrum(0);
        assert!((units::wavelength_nm(node.start_km_s) - FIRST_NM).abs() < 1e-7);
        assert!((node.step_km_s - STEP_KM_S).abs() < 1e-7);
    }
}
