//! What a run that has succeeded found: its verdicts, plots and counts.

use maud::{Markup, html};
use triplet_proto::v1::{Calibrations, Figure, Run, UnitSolution, Verdict, Verification};
use triplet_science::Recipe;

use super::layout::{count, decimal, figures, number_cell, table, tiles, verdict_badge};
use super::verdicts;
use crate::plots::{calibration, residuals};

/// What a run found.
#[derive(Clone, Copy)]
pub struct RunResults<'a> {
    /// Empty for reduced spectra.
    pub calibrations: &'a Calibrations,
    /// Its figures and verdicts.
    pub verification: &'a Verification,
}

const COUNTS: [(&str, &str, &str); 6] = [
    ("avpp", "transits", "Ingestion (AVPP)"),
    ("avext", "transits", "Calibration preparation (AVEXT)"),
    ("avfe", "transits", "Extraction (AVFE)"),
    ("avsta", "transits", "Single-transit analysis (AVSTA)"),
    ("avsta", "flagged_transits", "Flags (AVSTA)"),
    ("avmta", "sources", "Publication of sources (AVMTA)"),
];
/// A longer table of units is folded away.
const UNITS_SHOWN: usize = 12;

impl RunResults<'_> {
    pub(super) fn describe(self, run: &Run) -> Markup {
        let found = self.verification;
        html! {
            (tiles(self.headlines()))
            .card {
                (verdicts::workflows(found)) (verdicts::alarms(found))
                @if !found.checks.is_empty() { details { summary { "All checks" } (verdicts::checks_table(&found.checks)) } }
            }
            @if !self.calibrations.units.is_empty() { (self.of_raw_data(run)) }
            h2 { "Counts" }
            .trio {
                @for (workflow, name, title) in COUNTS { (self.counts(workflow, name, title)) }
                @if self.calibrations.units.is_empty() { (self.between_methods()) }
            }
        }
    }

    fn headlines(self) -> Vec<(&'static str, String)> {
        let sources = self.verification.series("avmta", "sources", "reason");
        let sum = |figures: &mut dyn Iterator<Item = &Figure>| {
            count(figures.map(|it| it.value as i64).sum())
        };
        let mut tiles = vec![
            ("sources", sum(&mut sources.clone())),
            ("published", sum(&mut sources.filter(|it| it.group == "kept"))),
        ];
        for (label, workflow, name) in [
            ("median residual of bright stars", "avmta", "residual_median"),
            ("their robust scatter", "avmta", "residual_scatter"),
            ("scatter of their transits", "avsta", "residual_scatter"),
        ] {
            tiles.extend(
                self.verification
                    .series(workflow, name, "all")
                    .map(|it| (label, decimal(it.value, 3) + " km/s")),
            );
        }
        tiles
    }

    fn of_raw_data(self, run: &Run) -> Markup {
        let Self { calibrations, verification } = self;
        let unit_revolutions =
            Recipe::parse(&run.recipe_toml).unwrap_or_default().calibration.unit_revolutions;
        let events = &calibration::events(calibrations, unit_revolutions, &verification.proposals);
        let units: Vec<_> = calibrations.units.chunk_by(|a, b| a.unit_id == b.unit_id).collect();
        let headings = [
            "Unit",
            "#From OBMT",
            "#To",
            "#Solved",
            "#Standards",
            "#Coverage",
            "#Line residual (km/s)",
            "Verdict",
        ];
        html! {
            h2 { "Velocities" }
            (figures([
                residuals::precision(verification),
                residuals::against_time(verification, events),
                residuals::against_magnitude(verification),
                residuals::signal_to_noise(verification),
                residuals::transits_by_magnitude(verification),
                residuals::sources_by_transits(verification),
            ]))
            .trio {
                (self.statistics("Transits, by field of view and row", ["avsta", "residual_median", "residual_scatter", "fov_row"]))
                div {
                    (self.statistics("Transits, by catalogue", ["avsta", "residual_median", "residual_scatter", "catalogue"]))
                    (self.statistics("Sources, by catalogue", ["avmta", "residual_median", "residual_scatter", "catalogue"]))
                }
                (self.between_methods())
            }
            h2 { "Calibration" }
            (figures([
                calibration::wavelength_trend(calibrations, 1, events),
                calibration::wavelength_trend(calibrations, 2, events),
                calibration::standards(calibrations, events),
                calibration::zero_point_trend(calibrations, 1, events),
                calibration::zero_point_trend(calibrations, 2, events),
                calibration::scatter_map(calibrations),
                calibration::line_spread(calibrations),
            ]))
            .card {
                details open[units.len() <= UNITS_SHOWN] {
                    summary { "Calibration units (" (units.len()) ")" }
                    (table(&headings, units.iter().map(|solutions| self.unit_row(solutions))))
                }
            }
        }
    }

    fn unit_row(self, solutions: &[UnitSolution]) -> Markup {
        let (unit, name) = (&solutions[0], solutions[0].unit_id.to_string());
        let of_unit =
            self.verification.figures.iter().filter(|it| it.by == "unit" && it.group == name);
        let value = |name| of_unit.clone().find(|it| it.name == name).map(|it| it.value);
        let solved = solutions.iter().filter(|it| it.flag.is_empty()).count();
        html! {
            tr {
                td { (name) }
                (number_cell(decimal(unit.start_obmt, 2))) (number_cell(decimal(unit.end_obmt, 2)))
                (number_cell(format!("{solved} of {}", solutions.len())))
                (number_cell(decimal(value("standards"), 0)))
                (number_cell(decimal(value("coverage"), 2)))
                (number_cell(decimal(value("line_residual"), 2)))
                td { (verdict_badge(of_unit.clone().map(Figure::verdict).max().unwrap_or(Verdict::Unspecified))) }
            }
        }
    }

    fn between_methods(self) -> Markup {
        self.statistics(
            "Between the methods",
            ["avsta", "method_difference", "method_scatter", "methods"],
        )
    }

    fn counts(self, workflow: &str, name: &str, title: &str) -> Markup {
        let mut figures: Vec<&Figure> =
            self.verification.series(workflow, name, "reason").collect();
        figures.sort_by(|a, b| b.value.total_cmp(&a.value));
        let rows = figures
            .iter()
            .map(|it| html! { tr { td { (it.group) } (number_cell(count(it.value as i64))) } });
        html! { @if !figures.is_empty() { .card { h3 { (title) } (table(&[], rows)) } } }
    }

    fn statistics(self, title: &str, [workflow, median, scatter, by]: [&str; 4]) -> Markup {
        let pairs: Vec<_> = self
            .verification
            .series(workflow, median, by)
            .zip(self.verification.series(workflow, scatter, by))
            .collect();
        let rows = pairs.iter().map(|(median, scatter)| html! {
            tr { td { (median.group) } (number_cell(count(median.count()))) (number_cell(decimal(median.value, 3))) (number_cell(decimal(scatter.value, 3))) }
        });
        html! { @if !pairs.is_empty() { .card { h3 { (title) " (km/s)" } (table(&["", "#Count", "#Median", "#Scatter"], rows)) } } }
    }
}
