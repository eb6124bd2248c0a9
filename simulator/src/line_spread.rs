//! The shape of the LSF, and the basis that the instrument description offers to fit it with.

use faer::Mat;

use crate::random::Random;

/// The distance between the values of a tabulated profile, and how many lie to each side.
pub const STEP_NM: f64 = 0.0035;
const REACH: i32 = 60;
pub const REACH_NM: f64 = STEP_NM * REACH as f64;
/// The core's deviation at which the whole profile resolves 11 500.
const NOMINAL_CORE_NM: f64 = 0.0310;
const BASIS_SIZE: usize = 8;
const FAMILY_SIZE: usize = 200;

/// A Gaussian core and a broader Gaussian wing to one side, with the pixel's own width in them.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// Over the nominal width.
    pub width: f64,
    /// The wing's share of the light, and its width and offset in units of the core's deviation.
    pub wing: [f64; 3],
}

impl Shape {
    /// Up to a factor. The centroid lies at 0.
    pub fn at(&self, offset_nm: f64) -> f64 {
        let [share, breadth, shift] = self.wing;
        let x = offset_nm / (self.width * NOMINAL_CORE_NM) + share * shift;
        (1.0 - share) * (-0.5 * x * x).exp()
            + share / breadth * (-0.5 * ((x - shift) / breadth).powi(2)).exp()
    }

    /// With a sum of 1.
    pub fn tabulated(&self) -> Vec<f64> {
        let values = (-REACH..=REACH).map(|i| self.at(f64::from(i) * STEP_NM));
        let total: f64 = values.clone().sum();
        values.map(|value| value / total).collect()
    }

    pub fn fwhm_nm(&self) -> f64 {
        let fine = (-20_000..=20_000).map(|i| self.at(f64::from(i) * 1e-5));
        let half = fine.clone().fold(0.0, f64::max) / 2.0;
        fine.filter(|&value| value > half).count() as f64 * 1e-5
    }
}

/// The mean of a family of plausible profiles, and then their first seven principal components.
pub fn basis() -> Vec<Vec<f64>> {
    let mut random = Random::new(0, "basis", 0);
    let mut draw = |_| {
        let wing = [random.between(0.0, 0.2), random.between(1.6, 2.8), random.between(-0.6, 0.6)];
        Shape { width: random.between(0.85, 1.4), wing }.tabulated()
    };
    let family: Vec<Vec<f64>> = (0..FAMILY_SIZE).map(&mut draw).collect();
    let length = family[0].len();
    let mean: Vec<f64> = (0..length)
        .map(|i| family.iter().map(|it| it[i]).sum::<f64>() / FAMILY_SIZE as f64)
        .collect();
    let svd = Mat::from_fn(length, FAMILY_SIZE, |i, j| family[j][i] - mean[i])
        .svd()
        .expect("the profiles are finite");
    let components = (0..BASIS_SIZE - 1).map(|k| (0..length).map(|i| svd.U()[(i, k)]).collect());
    [mean].into_iter().chain(components).collect()
}
