//! The manual's tables of columns, against the columns' declarations.

use super::declaration::Meaning;
use super::{
    calibration_tables, catalogue_tables, mean_spectrum, service_tables, verification_tables,
};

const MANUAL: &str = include_str!("../../../docs/columns.md");

fn markdown(columns: &[Meaning]) -> String {
    let row = |Meaning { name, unit, description, .. }: &Meaning| {
        format!("| `{name}` | {unit} | {description} |\n")
    };
    format!(
        "| Column | Unit | Meaning |\n|---|---|---|\n{}",
        String::from_iter(columns.iter().map(row))
    )
}

#[test]
fn the_manual_has_every_table_as_it_is_declared() {
    let tables = [
        ("measure", catalogue_tables::measured().meanings()),
        ("transits.csv", catalogue_tables::transits().meanings()),
        ("sources.csv", catalogue_tables::sources().meanings()),
        ("orbits.csv", super::binary_columns::orbits().meanings()),
        ("mean_spectra/RVS_<source_id>.csv", mean_spectrum::samples_table().meanings()),
        ("calibrations/units.csv", calibration_tables::units().meanings()),
        ("calibrations/trends.csv", calibration_tables::trends().meanings()),
        ("calibrations/standards.csv", calibration_tables::standards().meanings()),
        ("calibrations/suspect_intervals.csv", calibration_tables::suspect_intervals().meanings()),
        ("calibrations/lsf.csv", calibration_tables::line_spreads().meanings()),
        ("calibrations/scatter_map.csv", calibration_tables::scatter_map().meanings()),
        ("calibrations/straylight_levels.csv", calibration_tables::straylight_levels().meanings()),
        ("calibrations/error_floors.csv", calibration_tables::error_floors().meanings()),
        (
            "calibrations/bias_non_uniformity.csv",
            calibration_tables::bias_non_uniformity().meanings(),
        ),
        ("calibrations/across_scan.csv", super::detector_tables::across_scan().meanings()),
        (
            "calibrations/column_responses.csv",
            super::detector_tables::column_responses().meanings(),
        ),
        ("calibrations/charge_traps.csv", super::detector_tables::charge_traps().meanings()),
        ("verification/figures.csv", verification_tables::figures().meanings()),
        ("verification/checks.csv", verification_tables::checks().meanings()),
        ("verification/proposals.csv", verification_tables::proposals().meanings()),
        ("status", service_tables::runs().meanings()),
        ("schedule list", service_tables::schedules().meanings()),
    ];
    let mut outdated = String::new();
    for (name, columns) in &tables {
        let heading = format!("\n## `{name}`\n");
        let section = MANUAL.split(&heading).nth(1).and_then(|rest| rest.split("\n## ").next());
        let rows = section.unwrap_or_default().lines().filter(|line| line.starts_with('|'));
        if !rows.eq(markdown(columns).lines()) {
            outdated += &format!("{heading}\n{}", markdown(columns));
        }
    }
    assert!(outdated.is_empty(), "docs/columns.md needs these tables:\n{outdated}");
    assert_eq!(MANUAL.matches("\n## ").count(), tables.len());
}
