//! Verification's figures against time and magnitude.

use triplet_proto::v1::{Figure, Verification};

use super::time_axis;
use crate::chart::{Axis, BLUE, Chart, GREEN, Mark, ORANGE, Point, Style};

/// A statistic of fewer items is noise.
const MIN_COUNT: i64 = 5;

pub fn against_time(found: &Verification, events: &[Mark]) -> Chart {
    Chart {
        marks: events.to_vec(),
        ..residuals(found, "Residuals of bright stars' transits", "obmt", time_axis())
    }
}

pub fn against_magnitude(found: &Verification) -> Chart {
    residuals(found, "Residuals of transits", "grvs_mag", magnitude_axis())
}

fn residuals(found: &Verification, title: &str, by: &str, x: Axis) -> Chart {
    let mut chart = Chart::new(title, x, Axis::linear("Measured less known (km/s)"));
    let (medians, scatters) = (
        points(found, "avsta", "residual_median", by),
        points(found, "avsta", "residual_scatter", by),
    );
    chart.add("median, with its error", BLUE, Style::Dots, medians.clone());
    for sign in [-1.0, 1.0] {
        let edge = medians
            .iter()
            .zip(&scatters)
            .map(|(median, scatter)| (median.x, median.y + sign * scatter.y));
        chart.add("± robust scatter", ORANGE, Style::Line, edge);
    }
    chart
}

pub fn precision(found: &Verification) -> Chart {
    let mut chart = Chart::new(
        "Precision of the combined velocities",
        magnitude_axis(),
        Axis::logarithmic("Precision (km/s)"),
    );
    let of = |name| points(found, "avmta", name, "grvs_mag");
    chart.add(
        "internal, all stars",
        BLUE,
        Style::Line,
        of("internal_precision").iter().map(|it| (it.x, it.y)),
    );
    chart.add("external, known stars", ORANGE, Style::Dots, of("residual_scatter"));
    chart.add(
        "their median error",
        GREEN,
        Style::Line,
        of("expected_scatter").iter().map(|it| (it.x, it.y)),
    );
    chart
}

pub fn signal_to_noise(found: &Verification) -> Chart {
    let mut chart = Chart::new(
        "Signal-to-noise ratio of one CCD's spectrum",
        magnitude_axis(),
        Axis::logarithmic("Median S/N (per sample)"),
    );
    chart.add("", BLUE, Style::Dots, points(found, "avfe", "snr", "grvs_mag"));
    chart
}

pub fn transits_by_magnitude(found: &Verification) -> Chart {
    let chart = Chart::new(
        "Transits with a velocity",
        Axis::linear("External G_RVS (mag)"),
        Axis::logarithmic("Transits"),
    );
    histogram(chart, found.series("avsta", "transits_by_magnitude", "grvs_mag"))
}

pub fn sources_by_transits(found: &Verification) -> Chart {
    let chart = Chart::new(
        "Sources by their usable transits",
        Axis::linear("Transits"),
        Axis::logarithmic("Sources"),
    );
    histogram(chart, found.series("avmta", "sources_by_transits", "transits"))
}

fn histogram<'a>(mut chart: Chart, bins: impl Iterator<Item = &'a Figure>) -> Chart {
    chart.add("", BLUE, Style::Dots, bins.map(|it| (it.position(), it.value)));
    chart
}

fn points(found: &Verification, workflow: &str, name: &str, by: &str) -> Vec<Point> {
    let figures = found.series(workflow, name, by).filter(|it| it.count() >= MIN_COUNT);
    figures.map(|it| Point { x: it.position(), y: it.value, error: it.error() }).collect()
}

fn magnitude_axis() -> Axis {
    Axis::linear("G_RVS (mag)")
}
