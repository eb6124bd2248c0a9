//! The velocities that an orbit is fitted to.

use crate::numerics::statistics::range;
use crate::recipe::OrbitSettings;

/// A second star is fitted if it has velocities at so many epochs.
const FEWEST_DOUBLE_LINED: usize = 4;
/// A star that is double-lined less often than this may only seem so.
const LEAST_DOUBLE_LINED_SHARE: f64 = 0.25;
/// A correlation this close to 1 would let rounding rule a fit.
const MAX_CORRELATION: f64 = 0.995;

/// A velocity with its error, which must be positive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Velocity {
    /// Barycentric.
    pub km_s: f64,
    /// One standard deviation.
    pub error_km_s: f64,
}

/// What was measured of a star at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Epoch {
    /// The time in days, from any origin that the star's other epochs share.
    pub day: f64,
    /// The velocity of the star, or of the brighter of two.
    pub primary: Velocity,
    /// The velocity of the other star. At some epochs the two may have been mistaken for each other.
    pub secondary: Option<Velocity>,
    /// The correlation coefficient of the two velocities' errors.
    pub correlation: f64,
    /// Epochs that share this number share a zero point. The lowest sets the systemic velocity.
    pub instrument: usize,
}

impl Epoch {
    /// An epoch with one star's velocity, from the first instrument.
    pub fn single(day: f64, primary: Velocity) -> Self {
        Self { day, primary, secondary: None, correlation: 0.0, instrument: 0 }
    }

    /// The epoch with its two stars changed over.
    #[must_use]
    pub fn swapped(self) -> Self {
        self.secondary.map_or(self, |primary| Self {
            primary,
            secondary: Some(self.primary),
            ..self
        })
    }

    pub(super) fn is_usable(&self) -> bool {
        let is_good =
            |it: &Velocity| it.km_s.is_finite() && it.error_km_s.is_finite() && it.error_km_s > 0.0;
        self.day.is_finite() && is_good(&self.primary) && self.secondary.iter().all(is_good)
    }

    /// Turns a value for each star into two of unit variance, whose errors are independent.
    pub(super) fn whitened(&self, [first, second]: [f64; 2]) -> [f64; 2] {
        let first = first / self.primary.error_km_s;
        let of_secondary = |it: Velocity| {
            (second / it.error_km_s - self.correlation * first)
                / (1.0 - self.correlation.powi(2)).sqrt()
        };
        [first, self.secondary.map_or(0.0, of_secondary)]
    }

    pub(super) fn velocities_km_s(&self) -> [f64; 2] {
        [self.primary.km_s, self.secondary.map_or(0.0, |it| it.km_s)]
    }

    pub(super) fn velocity_count(&self) -> usize {
        1 + usize::from(self.secondary.is_some())
    }
}

/// Chooses among the epochs of a pipeline that measures one star wherever it cannot part two. Of a
/// double-lined binary, those velocities are blends. Of any other star, the others are false alarms.
pub fn without_blends(mut epochs: Vec<Epoch>, settings: &OrbitSettings) -> Vec<Epoch> {
    let doubles = epochs.iter().filter(|it| it.secondary.is_some()).count();
    let is_double_lined = 2 * doubles > epochs.len()
        || (doubles >= settings.min_epochs
            && doubles as f64 >= LEAST_DOUBLE_LINED_SHARE * epochs.len() as f64);
    epochs.retain(|it| it.secondary.is_some() == is_double_lined);
    epochs
}

/// A star's usable epochs in order of time. Days count from their mean, and instruments from 0.
pub(super) struct Series {
    pub epochs: Vec<Epoch>,
    pub origin_day: f64,
    pub span_days: f64,
    /// The caller's number for each instrument.
    pub instruments: Vec<usize>,
    pub is_double_lined: bool,
    /// The place of each epoch among the caller's.
    pub places: Vec<usize>,
}

impl Series {
    pub fn of(given: &[Epoch]) -> Self {
        let mut places = Vec::from_iter((0..given.len()).filter(|&i| given[i].is_usable()));
        places.sort_by(|&a, &b| given[a].day.total_cmp(&given[b].day));
        let usable = || places.iter().map(|&i| given[i]);
        let mut instruments = Vec::from_iter(usable().map(|it| it.instrument));
        instruments.sort_unstable();
        instruments.dedup();
        let origin_day = usable().map(|it| it.day).sum::<f64>() / places.len().max(1) as f64;
        let is_double_lined = usable().flat_map(|it| it.secondary).count() >= FEWEST_DOUBLE_LINED;
        let tidy = |epoch: Epoch| {
            let secondary = epoch.secondary.filter(|_| is_double_lined);
            let correlation = secondary.map(|_| epoch.correlation).filter(|it| it.is_finite());
            Epoch {
                day: epoch.day - origin_day,
                primary: epoch.primary,
                secondary,
                correlation: correlation.unwrap_or(0.0).clamp(-MAX_CORRELATION, MAX_CORRELATION),
                instrument: instruments.partition_point(|&it| it < epoch.instrument),
            }
        };
        let epochs = Vec::from_iter(usable().map(tidy));
        let span_days = range(usable().map(|it| it.day));
        Self { epochs, origin_day, span_days, instruments, is_double_lined, places }
    }
}
