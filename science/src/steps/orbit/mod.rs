//! The orbit of a spectroscopic binary, from the velocities of one star or of both. This is ours.
//!
//! 1. `periodogram` finds the frequencies at which the velocities hold most power.
//! 2. `scan` tries a grid of Keplerian curves at each, since an eccentric orbit is no sinusoid.
//! 3. `fit` refines the best by least squares, and gives each its Bayesian evidence.
//! 4. `choice` weighs them against a constant and a trend, and says how sure the period is.
//!
//! ```
//! use triplet_science::Recipe;
//! use triplet_science::orbit::{self, Epoch, Velocity};
//!
//! let epoch = |i: i32| {
//!     let day = f64::from(i * i) * 0.83;
//!     let km_s = 12.0 + 30.0 * (std::f64::consts::TAU * day / 17.5).cos();
//!     Epoch::single(day, Velocity { km_s, error_km_s: 0.5 })
//! };
//! let solution = orbit::solve(&Vec::from_iter((0..30).map(epoch)), None, &Recipe::default().orbit);
//! assert!((solution.orbit.unwrap().period_days.value - 17.5).abs() < 0.001);
//! ```

mod choice;
mod epochs;
mod evidence;
mod fit;
mod kepler;
mod periodogram;
mod scan;
mod search;
mod shape;
mod solution;

pub use choice::{solve, solve_transits};
pub use epochs::{Epoch, Velocity, without_blends};
pub use kepler::Elements;
pub use periodogram::periodogram;
pub use solution::{Orbit, OrbitFlag, Solution, SolutionKind};
