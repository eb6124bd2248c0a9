//! The choice among a constant, a trend and orbits of any period, by their evidence.

use super::epochs::{Epoch, Series, without_blends};
use super::evidence::ln_evidence;
use super::fit::{Effort, OrbitFit, Role, misfit};
use super::periodogram::Frequencies;
use super::search::{Depth, Search, Start};
use super::shape::{Curve, FREQUENCY, Shape};
use super::solution::{OrbitFlag, Solution, Verdict};
use crate::recipe::OrbitSettings;

/// No period is longer than this many times the span, unless a hint says so.
const LONGEST_PERIOD_SPANS: f64 = 8.0;
/// An epoch is tried as wild if it adds so many times the usual share to chi-square.
const SUSPECT_MISFIT: f64 = 6.0;
/// One epoch may be wild, and one more for every so many.
const EPOCHS_PER_WILD_ONE: usize = 30;
/// Fits whose cycles drift apart by less than this over the span are of one period.
const SAME_PERIOD_CYCLES: f64 = 0.2;
/// The best fit is started again with its cycles drifting by so much over the span.
const BESIDE_CYCLES: [f64; 2] = [-0.13, 0.13];
/// A fit that is this far behind in log evidence gains nothing by being circular.
const HOPELESS: f64 = 30.0;
/// A search goes deeper unless its best fit is this probable, and its chi-square is too.
const DECISIVE: f64 = 0.9999;
const ACCEPTABLE_P_VALUE: f64 = 1e-3;

/// Second stars in this share of the epochs are no false alarms.
const OFTEN_DOUBLE_SHARE: f64 = 0.1;

/// A fit, and the logarithm of its evidence.
type Weighed = (OrbitFit, f64);

/// The best account of one star's velocities. Epochs with a missing or infinite number are ignored.
/// `hint_days` is a period that is likely; the velocities can still overrule it.
pub fn solve(epochs: &[Epoch], hint_days: Option<f64>, settings: &OrbitSettings) -> Solution {
    let series = Series::of(epochs);
    let least_epochs = settings.min_epochs + series.instruments.len().saturating_sub(1);
    if series.epochs.len() < least_epochs || series.span_days <= 0.0 {
        return Solution::of_too_few(&series);
    }
    let hint_days = hint_days.filter(|days| days.is_finite() && *days > 0.0);
    let longest_days =
        (LONGEST_PERIOD_SPANS * series.span_days).max(2.0 * hint_days.unwrap_or(0.0));
    let mut contest =
        Contest { series: &series, hint_days, least_frequency: longest_days.recip(), fits: vec![] };
    let polynomial = |degree| {
        (Curve::new(Shape::Polynomial(degree), &series), vec![Role::AsGiven; series.epochs.len()])
    };

    let constant = contest.refined(polynomial(0), Effort::ROUGH).0;
    if constant.p_value(&series) > settings.constant_p_value {
        return Solution::of(&constant, &series, Verdict::UNCONTESTED, settings);
    }
    (0..=2).for_each(|degree| contest.enter(polynomial(degree)));
    let grid = Frequencies::of(&series, settings.shortest_period_days);
    let search = Search { series: &series, grid, hint_days };
    for depth in [Depth::QUICK, Depth::THOROUGH] {
        search.starts(depth).into_iter().for_each(|start| contest.enter(start));
        if series.is_double_lined && !contest.is_decided() {
            search.starts_whatever_the_order(depth).into_iter().for_each(|it| contest.enter(it));
        }
        if contest.is_decided() {
            break;
        }
    }
    contest.try_beside_the_best();
    let (best, verdict) = contest.verdict();
    let (polished, _) = contest.refined((best.curve.clone(), best.roles.clone()), Effort::FINAL);
    Solution::of(&polished, &series, verdict, settings)
}

/// The best account of a pipeline's epochs, which are of one star wherever it could not part two.
pub fn solve_transits(
    epochs: Vec<Epoch>,
    hint_days: Option<f64>,
    settings: &OrbitSettings,
) -> Solution {
    let doubles = epochs.iter().flat_map(|it| it.secondary).count();
    let is_often_double =
        doubles >= 2 && doubles as f64 >= OFTEN_DOUBLE_SHARE * epochs.len() as f64;
    let mut solution = solve(&without_blends(epochs, settings), hint_days, settings);
    let is_explained =
        solution.kind.is_none() || solution.orbit.is_some_and(|it| it.mass_ratio.is_some());
    solution
        .flags
        .extend((is_often_double && !is_explained).then_some(OrbitFlag::UnexplainedLines));
    solution
}

/// The fits of one star so far. It keeps the best of each shape and period.
struct Contest<'a> {
    series: &'a Series,
    hint_days: Option<f64>,
    least_frequency: f64,
    fits: Vec<Weighed>,
}

impl Contest<'_> {
    fn enter(&mut self, start: Start) {
        let fit = self.with_best_wild_epochs(self.refined(start, Effort::ROUGH));
        let leader = self.fits.first().map_or(f64::NEG_INFINITY, |it| it.1);
        if fit.0.curve.shape == Shape::Eccentric && fit.1 > leader - HOPELESS {
            let circular = (fit.0.curve.circularised(), fit.0.roles.clone());
            self.keep(self.with_best_wild_epochs(self.refined(circular, Effort::ROUGH)));
        }
        self.keep(fit);
    }

    /// A sharp periastron may fall just before an epoch or just after it, which splits one peak in two.
    fn try_beside_the_best(&mut self) {
        let best = self.fits[0].0.clone();
        for cycles in BESIDE_CYCLES.into_iter().filter(|_| best.curve.shape == Shape::Eccentric) {
            let mut curve = best.curve.clone();
            curve.unknowns[FREQUENCY] =
                (best.frequency() + cycles / self.series.span_days).max(self.least_frequency);
            self.keep(self.refined((curve, best.roles.clone()), Effort::ROUGH));
        }
    }

    fn refined(&self, (curve, roles): Start, effort: Effort) -> Weighed {
        let fit = OrbitFit::near(curve, roles, self.series, (self.least_frequency, effort));
        let evidence = ln_evidence(&fit, self.series, self.hint_days);
        (fit, evidence)
    }

    /// Takes wild epochs back in, and leaves the worst out, for as long as the evidence grows.
    fn with_best_wild_epochs(&self, mut best: Weighed) -> Weighed {
        let attempt = |best: &mut Weighed, place: usize, role: Role| {
            let mut roles = best.0.roles.clone();
            roles[place] = role;
            let other = self.refined((best.0.curve.clone(), roles), Effort::ROUGH);
            let is_better = other.1 > best.1;
            if is_better {
                *best = other;
            }
            is_better
        };
        if let Some(wild) = best.0.roles.iter().position(|&it| it == Role::Wild) {
            attempt(&mut best, wild, Role::AsGiven);
        }
        while best.0.count(Role::Wild) <= self.series.epochs.len() / EPOCHS_PER_WILD_ONE
            && let Some(worst) = self.suspect(&best.0)
            && attempt(&mut best, worst, Role::Wild)
        {}
        best
    }

    /// The epoch that fits worst, if it fits much worse than the others.
    fn suspect(&self, fit: &OrbitFit) -> Option<usize> {
        let places = (0..fit.roles.len()).filter(|&it| fit.roles[it] != Role::Wild);
        let misfits = fit.used(self.series).map(|(epoch, expected)| misfit(&epoch, expected));
        let (place, worst) = places.zip(misfits).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let others = (fit.chi_square - worst) / fit.degrees_of_freedom(self.series);
        (worst > SUSPECT_MISFIT * others.max(1.0)).then_some(place)
    }

    fn keep(&mut self, fit: Weighed) {
        let is_alike =
            |it: &Weighed| it.0.curve.shape == fit.0.curve.shape && self.agree(&it.0, &fit.0);
        match self.fits.iter().position(is_alike) {
            Some(place) if self.fits[place].1 < fit.1 => self.fits[place] = fit,
            Some(_) => {}
            None => self.fits.push(fit),
        }
        self.fits.sort_by(|a, b| b.1.total_cmp(&a.1));
    }

    /// Whether two fits are orbits of one period, are both trends, or are both constant.
    fn agree(&self, a: &OrbitFit, b: &OrbitFit) -> bool {
        match (a.curve.shape, b.curve.shape) {
            (Shape::Polynomial(a), Shape::Polynomial(b)) => (a == 0) == (b == 0),
            (Shape::Polynomial(_), _) | (_, Shape::Polynomial(_)) => false,
            _ => (a.frequency() - b.frequency()).abs() * self.series.span_days < SAME_PERIOD_CYCLES,
        }
    }

    fn is_decided(&self) -> bool {
        let (best, verdict) = self.verdict();
        verdict.confidence > DECISIVE && best.p_value(self.series) > ACCEPTABLE_P_VALUE
    }

    fn verdict(&self) -> (&OrbitFit, Verdict) {
        let (best, most) = (&self.fits[0].0, self.fits[0].1);
        let odds = |it: &Weighed| (it.1 - most).exp();
        let in_favour: f64 = self.fits.iter().filter(|it| self.agree(&it.0, best)).map(odds).sum();
        let rival = self.fits.iter().find(|it| it.0.curve.is_orbit() && !self.agree(&it.0, best));
        let verdict = Verdict {
            confidence: in_favour / self.fits.iter().map(odds).sum::<f64>(),
            rival_period_days: rival.map(|it| it.0.frequency().recip()),
            hint_days: self.hint_days,
        };
        (best, verdict)
    }
}
