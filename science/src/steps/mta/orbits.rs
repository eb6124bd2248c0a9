//! The orbit of a star of the catalogue, and what that changes of its row. This is ours.

use super::{Exclusion, SourceResult, publication};
use crate::recipe::Recipe;
use crate::steps::orbit::{self, Epoch, OrbitFlag, Solution, Velocity};
use crate::transit::{Flag, Rejection, TransitResult};
use crate::units::{Frame, RadialVelocity};

/// Lines that are broader than this, and swing by less than this share of their width, may be of two stars.
const BROAD_KM_S: f64 = 20.0;
const SMALL_SWING_SHARE: f64 = 0.25;

/// The solution for a star that varies or is double-lined.
pub fn solve_orbit(source: &SourceResult, recipe: &Recipe) -> Option<Solution> {
    let varies = source
        .statistics
        .variability
        .is_some_and(|it| it.chi_square_p_value < recipe.orbit.constant_p_value);
    let counts =
        |it: &&TransitResult| matches!(it.rejected_because, None | Some(Rejection::DoubleLined));
    let transits = source.transits.iter().filter(counts);
    let doubles = transits
        .clone()
        .filter(|it| it.analysis.as_ref().is_some_and(|it| it.double_lined.is_some()));
    if !recipe.orbit.enabled || !(varies || doubles.count() >= 2) {
        return None;
    }
    let frame = transits.clone().map(|it| it.transit.reported_frame()).max()?;
    let in_frame = transits.filter(|it| it.transit.reported_frame() == frame);
    let epochs = in_frame
        .filter_map(|it| epoch_of(it, source.annotations.julian_date_of(&it.transit)?))
        .collect();
    let mut solution = orbit::solve_transits(epochs, None, &recipe.orbit);
    solution.flags.extend((frame != Frame::Barycentric).then_some(OrbitFlag::NotBarycentric));
    let is_own = source.flags().contains(&Flag::OwnSpectrum);
    solution.flags.extend(is_own.then_some(OrbitFlag::UncertainZeroPoint));
    source.pair.iter().for_each(|pair| solution.doubt_amplitudes(pair.amplitude_doubt));
    let is_blended = source
        .pair
        .map_or_else(|| may_hide_a_star(source, &solution, recipe), |it| it.is_blended());
    solution.flags.extend(is_blended.then_some(OrbitFlag::BlendedLines));
    Some(solution)
}

/// Two stars whose lines never part look like one broad star, which swings much less than either.
fn may_hide_a_star(source: &SourceResult, solution: &Solution, recipe: &Recipe) -> bool {
    let Some(orbit) = solution.orbit.filter(|it| it.mass_ratio.is_none()) else { return false };
    // The rotation that a hot star is only taken to have is not reported, but could hide as much.
    let least_km_s = recipe.fit.hot_star_vsini_km_s;
    let fit = source.used_transits().find_map(|it| it.analysis.as_ref()?.template_fit);
    let assumed = fit.filter(|it| least_km_s > 0.0 && it.vbroad_km_s >= least_km_s);
    let vbroad_km_s = source.broadening().or(assumed).map_or(0.0, |it| it.vbroad_km_s);
    source.may_be_pair
        || (vbroad_km_s > BROAD_KM_S && orbit.primary_km_s.value < SMALL_SWING_SHARE * vbroad_km_s)
}

fn epoch_of(result: &TransitResult, day: f64) -> Option<Epoch> {
    let plain = |it: RadialVelocity| Velocity { km_s: it.km_s, error_km_s: it.error_km_s };
    let pair = result.analysis.as_ref()?.double_lined;
    Some(Epoch {
        secondary: pair.map(|it| plain(result.transit.correct(it.velocities[1]))),
        correlation: result.companion().map_or(0.0, |it| it.velocity_correlation),
        ..Epoch::single(day, plain(result.velocity_alone()?))
    })
}

impl SourceResult {
    /// With its solution. If the recipe says so and there is no doubt about an orbit, the star's velocity
    /// is then that of the centre of mass, and a second star no longer excludes it.
    #[must_use]
    pub fn with_orbit(mut self, solution: Option<Solution>, recipe: &Recipe) -> Self {
        let solved = solution
            .as_ref()
            .filter(|it| it.trusted_orbit().is_some() && recipe.orbit.systemic_velocity);
        if let Some((systemic, is_double_lined)) =
            solved.and_then(|it| Some((it.velocity_km_s?, it.is_double_lined)))
        {
            let shared_km_s =
                self.transits.iter().map(TransitResult::template_error_km_s).fold(0.0, f64::max);
            // The epochs of a pair share the error of its templates, which the orbit takes for signal.
            let of_pair_km_s = self.pair.map_or(0.0, |it| it.systemic_velocity.error_km_s);
            let error_km_s =
                systemic.error.hypot(shared_km_s).max(of_pair_km_s).hypot(self.error_floor_km_s);
            self.velocity = Some(RadialVelocity {
                km_s: systemic.value,
                error_km_s,
                frame: Frame::Barycentric,
            });
            self.is_centre_of_mass = true;
            self.excluded_because = publication::exclusions(&self, &recipe.publication);
            self.excluded_because.retain(|&it| {
                !is_double_lined
                    || ![Exclusion::DoubleLined, Exclusion::TooFewTransits].contains(&it)
            });
        }
        Self { orbit: solution, ..self }
    }
}
