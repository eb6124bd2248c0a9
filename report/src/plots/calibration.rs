//! The instrument, as self-calibration found it. Of the three strips, the middle one is shown.

use triplet_proto::grouped;
use triplet_proto::v1::{Calibrations, Configuration, Proposal, Trend, UnitSolution};
use triplet_science::numerics::statistics::{median, robust_scatter};
use triplet_science::steps::ingestion::CalibrationUnit;

use super::time_axis;
use crate::chart::{Axis, BLUE, Chart, GREY, Map, Mark, ORANGE, PALETTE, RED, Style};

const STRIP: u32 = 2;
const ROWS: [u32; 4] = [4, 5, 6, 7];
const PM_PER_NM: f64 = 1000.0;
/// These keep a page small, however long the mission.
const MAX_SPECKS: usize = 4000;
const MAX_MAP_COLUMNS: usize = 120;
const MAX_MAP_ROWS: usize = 24;

/// The breakpoints that were declared, and what verification proposes.
pub fn events(found: &Calibrations, unit_revolutions: f64, proposals: &[Proposal]) -> Vec<Mark> {
    let epochs = found.units.chunk_by(|a, b| a.epoch == b.epoch).skip(1);
    let declared = epochs.map(|units| {
        let units_before = CalibrationUnit(units[0].unit_id).place() - 1;
        Mark::at("breakpoint", GREY, units[0].start_obmt - units_before as f64 * unit_revolutions)
    });
    let proposed = proposals.iter().map(|it| Mark {
        label: "proposed",
        colour: RED,
        from: it.start,
        to: it.end,
    });
    declared.chain(proposed).collect()
}

pub fn wavelength_trend(found: &Calibrations, fov: u32, events: &[Mark]) -> Chart {
    let mut chart = Chart::new(
        format!("Wavelength zero point, FoV {fov}, strip {STRIP}"),
        time_axis(),
        Axis::linear("C₀₀ less its median (pm)"),
    );
    let c00 = |unit: &UnitSolution| unit.coefficients.first().copied();
    for row in ROWS {
        let configuration = Configuration { fov, row, strip: STRIP };
        let centre = median(units_of(found, configuration).filter_map(c00));
        add_trend(&mut chart, found, configuration, ("c00", c00), |nm| PM_PER_NM * (nm - centre));
    }
    Chart { marks: events.to_vec(), ..chart }
}

pub fn zero_point_trend(found: &Calibrations, fov: u32, events: &[Mark]) -> Chart {
    let mut chart = Chart::new(
        format!("Photometric zero point, FoV {fov}, strip {STRIP}"),
        time_axis(),
        Axis::linear("G_RVS zero point (mag)"),
    );
    for row in ROWS {
        add_trend(
            &mut chart,
            found,
            Configuration { fov, row, strip: STRIP },
            ("zero_point", |it| it.zero_point),
            |mag| mag,
        );
    }
    Chart { marks: events.to_vec(), ..chart }
}

/// A dot for each unit, and a curve for each epoch.
fn add_trend(
    chart: &mut Chart,
    found: &Calibrations,
    configuration: Configuration,
    (quantity, of_unit): (&str, fn(&UnitSolution) -> Option<f64>),
    shown: impl Fn(f64) -> f64,
) {
    let colour = PALETTE[configuration.row as usize % PALETTE.len()];
    let dot = |it: &UnitSolution| {
        Some((it.obmt.unwrap_or(it.start_obmt.midpoint(it.end_obmt)), shown(of_unit(it)?)))
    };
    chart.add(
        format!("row {}", configuration.row),
        colour,
        Style::Dots,
        units_of(found, configuration).filter_map(dot),
    );
    for trend in found
        .trends
        .iter()
        .filter(|it| it.configuration == Some(configuration) && it.quantity == quantity)
    {
        let Trend { reference_obmt, reach, constant, linear, quadratic, .. } = *trend;
        let units = found.units.iter().filter(|it| it.epoch == trend.epoch);
        let spans = units.map(|it| (it.start_obmt, it.end_obmt));
        let Some((start, end)) = spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) else {
            continue;
        };
        let times = (0..=40).map(|step| start + (end - start) * f64::from(step) / 40.0);
        let value = |t: f64| constant + t * (linear + t * quadratic);
        chart.add(
            "",
            colour,
            Style::Line,
            times.map(|obmt| (obmt, shown(value((obmt - reference_obmt).max(-reach).min(reach))))),
        );
    }
}

fn units_of(
    found: &Calibrations,
    configuration: Configuration,
) -> impl Iterator<Item = &UnitSolution> {
    found.units.iter().filter(move |it| it.configuration == Some(configuration))
}

pub fn standards(found: &Calibrations, events: &[Mark]) -> Chart {
    let residuals: Vec<f64> = found.standards.iter().map(|it| it.miss).collect();
    let reach = 8.0 * robust_scatter(&residuals);
    let y = Axis::linear("Measured less catalogue (km/s)").within(-reach..reach);
    let mut chart = Chart::new("Transits of the standards, on the trended scale", time_axis(), y);
    let shown = found.standards.iter().step_by(residuals.len().div_ceil(MAX_SPECKS).max(1));
    for (label, colour, dropped) in [("used", BLUE, false), ("dropped", ORANGE, true)] {
        chart.add(
            label,
            colour,
            Style::Specks,
            shown.clone().filter(|it| it.dropped == dropped).map(|it| (it.obmt, it.miss)),
        );
    }
    Chart { marks: events.to_vec(), is_wide: true, ..chart }
}

/// The scatter map of the last epoch which has one.
pub fn scatter_map(found: &Calibrations) -> Chart {
    let cells = found.scatter_map.iter().filter(|it| it.strip == STRIP);
    let Some(epoch) = cells.clone().map(|it| it.epoch).max() else { return Chart::default() };
    let cells = cells.filter(|it| it.epoch == epoch);
    // Positive numbers sort as their bits do.
    let rows = grouped(cells.map(|it| (it.row_position.to_bits(), (it.solar_phase, it.level))));
    let row_step = rows.len().div_ceil(MAX_MAP_ROWS).max(1);
    let levels = rows.into_values().step_by(row_step).map(|mut row| {
        row.sort_by(|a, b| a.0.total_cmp(&b.0));
        row.chunks(row.len().div_ceil(MAX_MAP_COLUMNS))
            .map(|cells| median(cells.iter().map(|it| it.1)))
            .collect()
    });
    let (x, y) = (
        Axis::linear("Solar phase (degrees)").within(0.0..360.0),
        Axis::linear("Across scan (CCD rows)").within(4.0..8.0),
    );
    let map = Some(Map {
        label: "e⁻ per pixel per exposure, on a stretched scale",
        rows: levels.collect(),
    });
    Chart { map, ..Chart::new(format!("Straylight, epoch {epoch}, strip {STRIP}"), x, y) }
}

/// The LSFs of the last epoch which has any.
pub fn line_spread(found: &Calibrations) -> Chart {
    let epoch = found.line_spreads.iter().map(|it| it.epoch).max().unwrap_or(0);
    let (x, y) = (Axis::linear("Offset (pm)"), Axis::linear("Share of the light (per pm)"));
    let mut chart = Chart::new(format!("Line spread function, epoch {epoch}, strip {STRIP}"), x, y);
    for (fov, colour) in [(1, BLUE), (2, ORANGE)] {
        let is_shown = |it: Configuration| it.fov == fov && it.strip == STRIP;
        let rows = found
            .line_spreads
            .iter()
            .filter(|it| it.epoch == epoch && it.configuration.is_some_and(is_shown));
        let label =
            format!("FoV {fov}, FWHM {:.1} pm", PM_PER_NM * median(rows.clone().map(|it| it.fwhm)));
        for lsf in rows {
            let (step, centre) = (PM_PER_NM * lsf.step, (lsf.profile.len() / 2) as f64);
            let points = lsf
                .profile
                .iter()
                .enumerate()
                .map(|(i, &it)| ((i as f64 - centre) * step, f64::from(it) / step));
            chart.add(&label, colour, Style::ThinLine, points);
        }
    }
    chart
}
