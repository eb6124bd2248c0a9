//! From a summary to figures, and from those to verdicts.

use strum::IntoStaticStr;

use super::quantities::{Group, Grouping, MEASURES, Measure, Statistic};
use super::{Proposal, Summary};
use crate::numerics::statistics::error_of_median;
use crate::recipe::{self, Limits};

/// How a figure stands against its limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Verdict {
    /// Within the first limit.
    Pass,
    /// Beyond the first.
    Warn,
    /// Beyond the second.
    Fail,
}

/// One measure of one group.
#[derive(Clone)]
#[non_exhaustive]
pub struct Figure {
    /// What it is.
    pub measure: &'static Measure,
    /// What its group is of.
    pub by: Grouping,
    /// The group.
    pub group: String,
    /// The group's time or magnitude.
    pub position: Option<f64>,
    /// The items behind it, if it is a statistic.
    pub count: Option<u64>,
    /// In the measure's unit.
    pub value: f64,
    /// The figure's standard error, if it is a statistic.
    pub error: Option<f64>,
    /// Absent without limits, or with too few items.
    pub verdict: Option<Verdict>,
}

/// The worst figure of one measure in one grouping.
#[non_exhaustive]
pub struct Check {
    /// The worst figure, which always has a verdict.
    pub worst: Figure,
    /// The recipe's limits for it.
    pub limits: Limits,
}

/// All that verification says of a run.
#[derive(Default)]
#[non_exhaustive]
pub struct Verification {
    /// The figures, in the pipeline's order.
    pub figures: Vec<Figure>,
    /// The checks, in the pipeline's order.
    pub checks: Vec<Check>,
    /// In order of time.
    pub proposals: Vec<Proposal>,
}

/// Reads every figure from the summary of a whole run, and judges them.
pub fn judge(summary: &Summary, settings: &recipe::Verification) -> Verification {
    let summary = &summary.clone().with_hot_columns();
    let mut verification =
        Verification { proposals: summary.proposals.clone(), ..Default::default() };
    for measure in MEASURES {
        let mut figures = figures(summary, measure);
        for series in figures.chunk_by_mut(|a, b| a.by == b.by) {
            let Some(limits) = (measure.limits)(settings, series[0].by) else { continue };
            series.iter_mut().for_each(|it| it.verdict = it.verdict_under(limits, settings));
            let badness = |it: &Figure| limits.sense() * it.value.abs();
            let worst = series.iter().filter(|it| it.verdict.is_some());
            let worst = worst
                .max_by(|a, b| a.verdict.cmp(&b.verdict).then(badness(a).total_cmp(&badness(b))));
            verification.checks.extend(worst.map(|worst| Check { worst: worst.clone(), limits }));
        }
        verification.figures.extend(figures);
    }
    verification
}

impl Figure {
    /// A figure must pass a limit by more than its noise, or a run's hundreds of bins would always warn.
    fn verdict_under(&self, limits: Limits, settings: &recipe::Verification) -> Option<Verdict> {
        let allowance = settings.noise_sigma * self.error.unwrap_or(0.0);
        let passes = |limit: f64| limits.sense() * (self.value.abs() - limit) <= allowance;
        let verdict = match (passes(limits.warn), passes(limits.fail)) {
            (true, _) => Verdict::Pass,
            (_, true) => Verdict::Warn,
            _ => Verdict::Fail,
        };
        self.count.is_none_or(|count| count >= settings.min_count).then_some(verdict)
    }
}

fn figures(summary: &Summary, measure: &'static Measure) -> Vec<Figure> {
    let figure = |group: &Group, value: f64, count, error| Figure {
        measure,
        by: group.by,
        group: group.label.clone(),
        position: group.position(),
        count,
        value,
        error,
        verdict: None,
    };
    let counts = summary.counts.iter().filter(|(key, _)| key.0 == measure.quantity);
    let losses = summary.losses.iter().filter(|(key, _)| key.0 == measure.quantity);
    let values = summary.values.iter().filter(|(key, _)| key.0 == measure.quantity);
    let distributions = summary.distributions.iter().filter(|(key, _)| key.0 == measure.quantity);
    match measure.statistic {
        Statistic::Count => {
            counts.map(|(key, &count)| figure(&key.1, count as f64, None, None)).collect()
        }
        Statistic::Value => values.map(|(key, &value)| figure(&key.1, value, None, None)).collect(),
        Statistic::LostShare => losses
            .map(|(key, &[lost, all])| {
                let share = lost as f64 / all as f64;
                figure(&key.1, share, Some(all), Some((share * (1.0 - share) / all as f64).sqrt()))
            })
            .collect(),
        Statistic::Median | Statistic::Scatter | Statistic::Mean | Statistic::Deviation => {
            distributions
                .map(|(key, values)| {
                    let (count, scatter) = (values.count(), values.robust_scatter());
                    let (mean, deviation) = values.moments();
                    let (value, error) = match measure.statistic {
                        Statistic::Median => {
                            (values.median(), error_of_median(scatter, count as usize))
                        }
                        Statistic::Mean => (mean, deviation / (count as f64).sqrt()),
                        Statistic::Deviation => {
                            (deviation, deviation / (2.0 * count as f64).sqrt())
                        }
                        _ => (scatter, scatter / (count as f64).sqrt()),
                    };
                    figure(&key.1, value, Some(count), Some(error))
                })
                .collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Recipe;
    use crate::steps::verification::quantities::Quantity;
    use crate::units::Obmt;

    /// The check of residuals against time, where the second of three bins is off.
    fn check(offset: f64, scatter: f64, count: u32) -> Option<(Verdict, String)> {
        let mut summary = Summary::default();
        for (time, offset) in [(1.0, 0.0), (7.0, offset), (13.0, 0.0)] {
            for value in (0..count).map(|i| offset + scatter * (f64::from(i % 3) - 1.0)) {
                summary.sample(Quantity::TransitResidual, Group::time(Obmt(time)), value);
            }
        }
        let found = judge(&summary, &Recipe::dr2().verification).checks.into_iter().next()?.worst;
        Some((found.verdict?, found.group))
    }

    #[test]
    fn a_check_names_its_worst_bin_and_noise_alone_raises_no_alarm() {
        for (offset, scatter, count, verdict) in [
            (0.1, 0.3, 300, Verdict::Pass),
            (-0.4, 0.3, 300, Verdict::Warn),
            (-0.4, 3.0, 300, Verdict::Pass),
            (1.5, 0.3, 300, Verdict::Fail),
        ] {
            assert_eq!(check(offset, scatter, count), Some((verdict, "6 to 12".to_owned())));
        }
        assert_eq!(check(9.0, 0.3, 6), None);
    }
}
