//! Trending: over one epoch, a parabola in time for C00, C10 and the zero point, and the median for
//! the other coefficients ("Modelling temporal variations").

use serde::{Deserialize, Serialize};

use super::suspects::{StandardTransit, on_final_scale, suspect_intervals};
use super::{ConfigurationSolution, UnitCalibration, line_spread_fit};
use crate::instrument::{Configuration, Instrument, Profile};
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::polynomial::QuadraticFit;
use crate::numerics::statistics::median;
use crate::recipe::Calibration;
use crate::steps::ingestion::TrendingEpoch;
use crate::units::Obmt;

/// What one unit is taken to scatter by at the least: 0.1 km/s in C00, as much at the ends of the
/// band in C10, and 5 mmag.
const LEAST_SCATTER: [f64; 2] = [2.9e-4, 2e-3];
const LEAST_ZERO_POINT_SCATTER: f64 = 0.005;
/// What one unit's LSF width is taken to scatter by at the least, as a share of the width.
const LEAST_WIDTH_SCATTER: f64 = 0.005;
/// A fitted LSF that lies further off centre, which is 5 km/s, would move the velocities and is not used.
const MAX_LINE_SPREAD_OFFSET_NM: f64 = 0.0143;
/// A trend is followed this many units beyond its data, which bridges one unit, and is then level.
const REACH_UNITS: f64 = 1.5;

/// A quantity as a function of time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trend {
    /// The time from which the polynomial counts revolutions.
    pub reference: Obmt,
    /// The constant, linear and quadratic terms.
    pub coefficients: [f64; 3],
    /// The revolutions to either side of the reference beyond which it is level.
    pub reach: f64,
    /// The units that it was fitted to.
    pub units: usize,
    /// The units that were left out as bad.
    pub outliers: usize,
}

impl Trend {
    /// The value at `time`.
    pub fn at(&self, time: Obmt) -> f64 {
        let ([a, b, c], t) =
            (self.coefficients, (time.0 - self.reference.0).clamp(-self.reach, self.reach));
        a + t * (b + t * c)
    }

    fn median(points: &[(f64, f64)]) -> Self {
        Self {
            reference: Obmt(median(points.iter().map(|point| point.0))),
            coefficients: [median(points.iter().map(|point| point.1)), 0.0, 0.0],
            reach: 0.0,
            units: points.len(),
            outliers: 0,
        }
    }

    /// Fits `points` of time and value, in order of time, less any that do not belong.
    fn robust(points: &[(f64, f64)], least_scatter: f64, settings: &Calibration) -> Self {
        let mut kept = points.to_vec();
        while let Some(outlier) = outlier(&kept, least_scatter, settings.trend_clip_sigma) {
            kept.remove(outlier);
        }
        let (first, last) = (kept[0].0, kept[kept.len() - 1].0);
        let centre = (first + last) / 2.0;
        let degree = [0, 0, 1, 1].get(kept.len()).copied().unwrap_or(2);
        let Some((curve, _)) = fit(&kept, degree) else { return Self::median(points) };
        let [before, middle, after] = [-1.0, 0.0, 1.0].map(|t| curve(centre + t));
        Self {
            reference: Obmt(centre),
            coefficients: [middle, (after - before) / 2.0, (after + before) / 2.0 - middle],
            reach: (last - first) / 2.0 + REACH_UNITS * settings.unit_revolutions,
            units: kept.len(),
            outliers: points.len() - kept.len(),
        }
    }
}

/// The best polynomial, and the sum of the squares of its residuals.
fn fit(points: &[(f64, f64)], degree: usize) -> Option<(impl Fn(f64) -> f64 + use<>, f64)> {
    let mut sums = QuadraticFit::over(points[0].0, points[points.len() - 1].0);
    points.iter().for_each(|&(time, value)| sums.add(time, value, 1.0));
    let curve = sums.solve(degree)?;
    Some((
        move |time| curve.at(time),
        points.iter().map(|&(time, value)| (value - curve.at(time)).powi(2)).sum(),
    ))
}

/// The point whose removal improves the fit most, if it does so by more than chance would.
fn outlier(points: &[(f64, f64)], least_scatter: f64, sigma: f64) -> Option<usize> {
    // The fit without it must have a degree of freedom left, or any point could be blamed.
    let degree = points.len().checked_sub(3).filter(|&degree| degree > 0)?.min(2);
    let without = |i: usize| Some((i, fit(&[&points[..i], &points[i + 1..]].concat(), degree)?.1));
    let (worst, squares) =
        (0..points.len()).filter_map(without).min_by(|a, b| a.1.total_cmp(&b.1))?;
    let variance = (squares / (points.len() - degree - 2) as f64).max(least_scatter.powi(2));
    (fit(points, degree)?.1 - squares > sigma * sigma * variance).then_some(worst)
}

/// The calibrations of one configuration over one epoch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConfigurationTrend {
    /// The five coefficients of the dispersion law.
    pub dispersion: [Trend; 5],
    /// Absent without photometric standards.
    pub zero_point: Option<Trend>,
    /// The LSF that all the units together give; absent with too few reference spectra.
    pub line_spread: Option<Profile>,
    /// The LSF's width over that one's; absent unless the LSF follows time.
    pub line_spread_width: Option<Trend>,
}

impl ConfigurationTrend {
    /// The five coefficients of the dispersion law at `time`.
    pub fn dispersion_at(&self, time: Obmt) -> [f64; 5] {
        self.dispersion.each_ref().map(|trend| trend.at(time))
    }

    /// Whether `time` is near enough to the units that the wavelength scale was fitted to.
    pub(crate) fn serves(&self, time: Obmt, settings: &Calibration) -> bool {
        let Trend { reference, reach, .. } = self.dispersion[0];
        let reach = reach.max(REACH_UNITS * settings.unit_revolutions);
        (time.0 - reference.0).abs() <= reach + settings.max_level_revolutions
    }
}

/// The calibrations of one epoch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EpochCalibration {
    /// The epoch.
    pub epoch: TrendingEpoch,
    /// In the order of [`Configuration::all`]; absent where no unit has a wavelength solution.
    pub trends: Vec<Option<ConfigurationTrend>>,
    /// The stretches in which the standards have large residuals on the trended scale.
    pub suspect_intervals: Vec<(Obmt, Obmt)>,
}

/// An epoch cannot be calibrated.
#[derive(Debug, thiserror::Error)]
#[error(
    "trending epoch {} (OBMT {:.1} to {:.1}) has no calibration unit with enough standards: a \
     wavelength solution needs {needed} transits of them across one CCD, and the most is {most}; \
     add more of its data or more standards, check their velocities and the first guess in \
     optics, or declare the epoch a bad interval",
    epoch.0, span.0.0, span.1.0,
)]
pub struct NoStandards {
    epoch: TrendingEpoch,
    span: (Obmt, Obmt),
    needed: usize,
    most: usize,
}

/// Trends the units of one epoch, and tests the result on its standards. There must be a unit.
pub fn trend(
    mut units: Vec<UnitCalibration>,
    instrument: &Instrument,
    settings: &Calibration,
) -> Result<(EpochCalibration, Vec<StandardTransit>), NoStandards> {
    units.sort_by_key(|calibration| calibration.unit);
    let of = |configuration: Configuration| {
        units.iter().map(move |unit| &unit.solutions[configuration.index()])
    };
    let mut trends: Vec<_> = Configuration::all()
        .map(|it| trend_one(&of(it).collect::<Vec<_>>(), instrument, settings))
        .collect();
    for fov in [1, 2].into_iter().filter(|_| settings.line_spread_follows_time) {
        let width = trend_width(fov, &units, &trends, instrument, settings);
        let of_fov = Configuration::all().zip(&mut trends).filter(|(it, _)| it.fov == fov);
        of_fov
            .filter_map(|it| it.1.as_mut())
            .for_each(|it| it.line_spread_width.clone_from(&width));
    }
    let (epoch, span) = (units[0].unit.epoch(), (units[0].span.0, units[units.len() - 1].span.1));
    if trends.iter().any(Option::is_some) {
        let dispersion_at = |configuration: Configuration, time| {
            Some(trends[configuration.index()].as_ref()?.dispersion_at(time))
        };
        let standards =
            on_final_scale(units.iter().flat_map(|unit| &unit.standards), dispersion_at);
        let suspect_intervals = suspect_intervals(&standards, span, settings);
        return Ok((EpochCalibration { epoch, trends, suspect_intervals }, standards));
    }
    Err(NoStandards {
        epoch,
        span,
        needed: settings.min_standards,
        most: Configuration::all()
            .flat_map(of)
            .map(|it| it.wavelength.standards)
            .max()
            .unwrap_or(0),
    })
}

/// A unit's error in C20 also moves its C00, so C00 and C10 are solved for again with the other
/// three held at their medians.
fn trend_dispersion(
    solutions: &[&ConfigurationSolution],
    settings: &Calibration,
) -> Option<[Trend; 5]> {
    let solved = solutions.iter().map(|it| &it.wavelength);
    let solved: Vec<_> =
        solved.filter_map(|it| Some((it.obmt?.0, it.coefficients.ok()?, &it.equations))).collect();
    let [c20, c01, c11] = [2, 3, 4]
        .map(|i| Trend::median(&solved.iter().map(|it| (it.0, it.1[i])).collect::<Vec<_>>()));
    let medians = [&c20, &c01, &c11].map(|trend| trend.coefficients[0]);
    let again: Vec<_> =
        solved.iter().filter_map(|it| Some((it.0, it.2.given(&medians).solve()?))).collect();
    again.first()?;
    let [c00, c10] = [0, 1].map(|i| {
        Trend::robust(
            &again.iter().map(|it| (it.0, it.1[i])).collect::<Vec<_>>(),
            LEAST_SCATTER[i],
            settings,
        )
    });
    Some([c00, c10, c20, c01, c11])
}

fn trend_one(
    solutions: &[&ConfigurationSolution],
    instrument: &Instrument,
    settings: &Calibration,
) -> Option<ConfigurationTrend> {
    let dispersion = trend_dispersion(solutions, settings)?;
    let zero_points: Vec<_> =
        solutions.iter().filter_map(|it| it.zero_point).map(|it| (it.obmt.0, it.mag)).collect();
    let zero_point = (!zero_points.is_empty())
        .then(|| Trend::robust(&zero_points, LEAST_ZERO_POINT_SCATTER, settings));

    let mut sums = NormalEquations::new(instrument.line_spread_basis.len());
    solutions.iter().for_each(|it| sums.merge(&it.line_spread));
    let spectra: usize = solutions.iter().map(|it| it.line_spread_spectra).sum();
    let line_spread = line_spread_fit::profile(&sums, &instrument.line_spread_basis);
    let is_centred =
        |it: &Profile| it.offset_nm().is_some_and(|nm| nm.abs() < MAX_LINE_SPREAD_OFFSET_NM);
    let line_spread =
        line_spread.filter(|it| spectra >= settings.min_line_spread_spectra && is_centred(it));
    Some(ConfigurationTrend { dispersion, zero_point, line_spread, line_spread_width: None })
}

/// One unit's LSF is noisy, but the twelve CCDs of a telescope share its focus and its ice.
fn trend_width(
    fov: u8,
    units: &[UnitCalibration],
    trends: &[Option<ConfigurationTrend>],
    instrument: &Instrument,
    settings: &Calibration,
) -> Option<Trend> {
    let point = |unit: &UnitCalibration| {
        let width = |configuration: Configuration| {
            let own = &unit.solutions[configuration.index()];
            let profile = line_spread_fit::profile(&own.line_spread, &instrument.line_spread_basis)
                .filter(|_| own.line_spread_spectra >= settings.min_line_spread_spectra)?;
            Some(
                profile.fwhm_nm()?
                    / trends[configuration.index()].as_ref()?.line_spread.as_ref()?.fwhm_nm()?,
            )
        };
        let width = median(Configuration::all().filter(|it| it.fov == fov).filter_map(width));
        width.is_finite().then_some(((unit.span.0.0 + unit.span.1.0) / 2.0, width))
    };
    let points: Vec<_> = units.iter().filter_map(point).collect();
    (!points.is_empty()).then(|| Trend::robust(&points, LEAST_WIDTH_SCATTER, settings))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Recipe;

    #[test]
    fn one_bad_unit_in_five_does_not_move_the_trend_wherever_it_lies() {
        let truth = |time: f64| 860.5 + 2e-4 * (time - 1000.0) - 6e-6 * (time - 1000.0).powi(2);
        for bad in 0..5 {
            let point = |i: usize| {
                let time = 1002.5 + 5.0 * i as f64;
                (time, truth(time) + if i == bad { 0.02 } else { 0.0 })
            };
            let trend = Trend::robust(
                &[0, 1, 2, 3, 4].map(point),
                LEAST_SCATTER[0],
                &Recipe::dr2().calibration,
            );
            assert_eq!((trend.units, trend.outliers), (4, 1));
            assert!(
                [1000.0, 1012.0, 1025.0]
                    .iter()
                    .all(|&t| (trend.at(Obmt(t)) - truth(t)).abs() < 1e-8)
            );
        }
    }
}
