//! Keeping a panic to the transit that caused it. That transit keeps its row, as `internal_error`.

use std::panic::{AssertUnwindSafe, catch_unwind};

use triplet_science::transit::{AnnotatedTransit, Rejection};

/// What `work` on one transit of a star gives, unless it panics.
pub fn contained<T>(source_id: i64, work: impl FnOnce() -> T) -> Result<T, Rejection> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| {
        tracing::error!(source_id, "Triplet failed on a transit; please report it as a bug");
        Rejection::InternalError
    })
}

/// Measures a star. If that panics, it is measured without the transits that panic alone or, as a
/// last resort, without any.
pub fn measure_contained<T>(
    mut transits: Vec<AnnotatedTransit>,
    measure: impl Fn(Vec<AnnotatedTransit>) -> T,
) -> T {
    let source_id = transits[0].calibrated.transit.source_id;
    let attempt = |some: &[AnnotatedTransit]| contained(source_id, || measure(some.to_vec()));
    if let Ok(measured) = attempt(&transits) {
        return measured;
    }
    for each in &mut transits {
        if let Err(rejection) = attempt(std::slice::from_ref(each)) {
            each.calibrated.extraction = Err(rejection);
        }
    }
    attempt(&transits).unwrap_or_else(|rejection| {
        let usable =
            transits.iter_mut().map(|it| &mut it.calibrated).filter(|it| it.extraction.is_ok());
        usable.for_each(|it| it.extraction = Err(rejection));
        measure(transits)
    })
}

#[cfg(test)]
mod tests {
    use triplet_science::spectra::{ReducedSpectrum, Segment};
    use triplet_science::transit::{CalibratedTransit, Transit};
    use triplet_science::units::log_wavelength_km_s;
    use triplet_science::{Pipeline, Recipe};

    use super::*;

    #[test]
    fn a_transit_that_panics_costs_its_star_only_that_transit() {
        let pipeline = Pipeline::new(Recipe::dr2());
        let star = pipeline.templates().library().spectrum(0).at_resolving_power(11_500.0);
        let wavelength_nm: Vec<f64> = (0..=960).map(|i| 846.0 + 0.025 * f64::from(i)).collect();
        let flux =
            wavelength_nm.iter().map(|&nm| star.at(log_wavelength_km_s(nm)).into()).collect();
        let segment = Segment { wavelength_nm, flux, flux_error: Some(vec![0.01; 961]) };
        let spectrum = ReducedSpectrum { segments: vec![segment], resolving_power: None };
        let transit = |transit_id| CalibratedTransit {
            transit: Transit { transit_id, ..Transit::default() },
            extraction: Ok(pipeline.extract(&spectrum, None).unwrap()),
        };

        let transits = (0..3).map(|it| AnnotatedTransit::dated(transit(it), None));
        let star = measure_contained(transits.collect(), |transits| {
            let transits = Vec::from_iter(transits.into_iter().map(|it| it.calibrated));
            let is_bad =
                |it: &CalibratedTransit| it.transit.transit_id == 1 && it.extraction.is_ok();
            assert!(!transits.iter().any(is_bad), "an injected bug");
            pipeline.analyse_source(transits)
        });
        let reasons: Vec<_> = star.transits.iter().map(|it| it.rejected_because).collect();
        assert_eq!(reasons, [None, Some(Rejection::InternalError), None]);
    }
}
