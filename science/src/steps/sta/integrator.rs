//! The Integrator, and the flags that say whether a method's result is valid or ambiguous
//! ("Integrator", "Flagging").

use crate::recipe::{Quality, Sta};
use crate::transit::{DoubleLined, Flag, MethodResult, SingleTransit};
use crate::units::SpectroscopicVelocity;

impl MethodResult {
    /// Applies `measure` to all the CCDs together and to each alone.
    pub(super) fn of<T>(
        ccds: &[T],
        measure: impl Fn(&[T]) -> Option<SpectroscopicVelocity>,
    ) -> Self {
        let merged = measure(ccds);
        let per_ccd =
            if ccds.len() == 1 { vec![merged] } else { ccds.chunks(1).map(measure).collect() };
        Self { merged, per_ccd }
    }

    pub(super) fn with_errors_times(mut self, scale: f64) -> Self {
        let velocities = self.per_ccd.iter_mut().chain([&mut self.merged]).flatten();
        velocities.for_each(|velocity| velocity.error_km_s *= scale);
        self
    }

    /// Whether two CCDs are far apart, and two differ by much more than their errors.
    pub fn is_ambiguous(&self, settings: &Sta) -> bool {
        let valid = self.per_ccd.iter().flatten();
        let mut pairs = valid.clone().flat_map(|a| {
            valid.clone().map(move |b| (a.km_s - b.km_s, a.error_km_s.hypot(b.error_km_s)))
        });
        pairs.clone().any(|(difference, _)| difference >= settings.ambiguous_difference_km_s)
            && pairs
                .any(|(difference, error)| difference > settings.ambiguous_difference_sigma * error)
    }
}

impl SingleTransit {
    /// The Integrator's rule for binaries: TodCorHeavy's result stands in for the single star's.
    pub fn take_double_lined(&mut self, pair: DoubleLined, settings: &Quality) {
        self.flags.retain(|flag| ![Flag::Ambiguous, Flag::PoorFit].contains(flag));
        self.flags.insert(Flag::DoubleLined);
        self.flags
            .extend((pair.unexplained_rms > settings.max_residual_rms).then_some(Flag::PoorFit));
        (self.velocity, self.double_lined) = (Some(pair.velocities[0]), Some(pair));
    }
}

/// The median of the valid methods.
pub(super) fn integrate(methods: [&MethodResult; 3]) -> Option<SpectroscopicVelocity> {
    SpectroscopicVelocity::median(methods.iter().filter_map(|method| method.merged).collect())
}

/// Whether at least two methods are ambiguous, or at least two are invalid.
pub(super) fn is_ambiguous(methods: [&MethodResult; 3], settings: &Sta) -> bool {
    methods.iter().filter(|method| method.is_ambiguous(settings)).count() >= 2
        || methods.iter().filter(|method| method.merged.is_none()).count() >= 2
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Recipe;

    fn method(per_ccd: &[f64], error_km_s: f64) -> MethodResult {
        let per_ccd: Vec<_> =
            per_ccd.iter().map(|&km_s| Some(SpectroscopicVelocity { km_s, error_km_s })).collect();
        MethodResult { merged: per_ccd.first().copied().flatten(), per_ccd }
    }

    #[test]
    fn the_median_keeps_its_own_error_and_two_methods_are_averaged() {
        let (a, b, c, failed) =
            (method(&[5.0], 1.0), method(&[1.0], 7.0), method(&[2.0], 0.3), method(&[], 0.0));
        assert_eq!(integrate([&a, &b, &c]), c.merged);
        let two = integrate([&a, &b, &failed]).unwrap();
        assert!(two.km_s == 3.0 && (two.error_km_s - 5.0).abs() < 1e-12);
        assert_eq!(integrate([&failed, &b, &failed]), b.merged);
        assert_eq!(integrate([&failed, &failed, &failed]), None);
    }

    #[test]
    fn ambiguity_needs_a_large_and_significant_difference_in_two_methods() {
        let settings = Recipe::dr2().sta;
        let (close, noisy) = (method(&[0.0, 9.0, 4.0], 0.1), method(&[0.0, 30.0, 4.0], 20.0));
        let (apart, failed) = (method(&[0.0, 30.0, 4.0], 1.0), method(&[], 0.0));
        assert!(!is_ambiguous([&close, &close, &close], &settings));
        assert!(!is_ambiguous([&noisy, &noisy, &apart], &settings));
        assert!(!is_ambiguous([&failed, &apart, &close], &settings));
        assert!(is_ambiguous([&apart, &apart, &close], &settings));
        assert!(is_ambiguous([&failed, &failed, &close], &settings));
    }
}
