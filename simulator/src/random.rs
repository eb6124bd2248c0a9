//! Random numbers. Each purpose and object has a stream of its own, so that the order of the work
//! changes nothing, and to switch one effect leaves the draws of other purposes alone.

use rand::{Rng, SeedableRng};
use rand_distr::{Distribution, Poisson, StandardNormal};
use rand_pcg::Pcg64Mcg;

/// Above this mean, a Gaussian stands in for Poisson's law.
const MANY_COUNTS: f64 = 200.0;

pub struct Random(Pcg64Mcg);

impl Random {
    pub fn new(seed: u64, purpose: &str, object: u64) -> Self {
        let parts = purpose.bytes().map(u64::from).chain([object]);
        let key = parts.fold(seed, |key, part| Pcg64Mcg::seed_from_u64(key).random::<u64>() ^ part);
        Self(Pcg64Mcg::seed_from_u64(key))
    }

    pub fn between(&mut self, least: f64, most: f64) -> f64 {
        least + (most - least) * self.0.random::<f64>()
    }

    /// Evenly in the logarithm.
    pub fn log_between(&mut self, least: f64, most: f64) -> f64 {
        self.between(least.ln(), most.ln()).exp()
    }

    /// From 0 to one less than `count`.
    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random::<f64>() < probability
    }

    pub fn sign(&mut self) -> f64 {
        if self.chance(0.5) { 1.0 } else { -1.0 }
    }

    pub fn normal(&mut self, sigma: f64) -> f64 {
        sigma * self.0.sample::<f64, _>(StandardNormal)
    }

    pub fn poisson(&mut self, mean: f64) -> f64 {
        if mean > MANY_COUNTS {
            return mean + self.normal(mean.sqrt());
        }
        Poisson::new(mean).map_or(0.0, |law| law.sample(&mut self.0))
    }
}
