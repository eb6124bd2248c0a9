//! An orbit: the folded velocity curve, its residuals and the periodogram.

use triplet_proto::v1::Orbit;
use triplet_science::orbit::{self, Epoch, Velocity};
use triplet_science::recipe::OrbitSettings;

use crate::chart::{self, Axis, BLUE, Chart, GREEN, GREY, INK, Mark, ORANGE, Point, RED, Style};

const CURVE_POINTS: i32 = 400;
const PERIODOGRAM_BINS: usize = 700;

/// The three plots of a star whose `epochs` were solved with these `settings`.
pub fn orbit_svg(
    title: &str,
    solved: &Orbit,
    epochs: &[Epoch],
    settings: &OrbitSettings,
) -> String {
    let mut charts = charts(solved, epochs, settings);
    charts[0].title = format!("{title}: {}", summary(solved));
    chart::svg(&charts)
}

/// Its kind, its main elements and its flags.
pub fn summary(solved: &Orbit) -> String {
    let elements = solved.elements().zip(solved.semi_amplitude_primary).map(|(it, amplitude)| {
        let decimals = (4.0 - it.period_days.log10()).clamp(0.0, 5.0) as usize;
        format!(
            "P {:.decimals$} d, e {:.2}, K {:.2} km/s",
            it.period_days, it.eccentricity, amplitude.value
        )
    });
    let kind = Some(solved.nss_solution_type.clone()).filter(|it| !it.is_empty());
    Vec::from_iter(kind.into_iter().chain(elements).chain(solved.flags.clone())).join(", ")
}

/// Against phase if it is an orbit, and otherwise against time.
pub fn charts(solved: &Orbit, epochs: &[Epoch], settings: &OrbitSettings) -> [Chart; 3] {
    let epochs = Vec::from_iter(epochs.iter().map(|it| as_fitted(solved, *it)));
    let days = || epochs.iter().map(|it| it.day);
    let first = days().fold(f64::INFINITY, f64::min);
    // The abscissa of a day counts from `start` in units of `length`.
    let (start, length, end) = match solved.elements() {
        Some(it) => (it.periastron_day, it.period_days, 1.0),
        None => (first, 1.0, days().fold(first, f64::max) - first),
    };
    let place = |day: f64| {
        if solved.period.is_some() { ((day - start) / length).rem_euclid(1.0) } else { day - start }
    };
    let axis = || match solved.period {
        Some(_) => Axis::linear("Phase (periods from periastron)").within(0.0..1.0),
        None => Axis::linear("Time from the first epoch (days)"),
    };
    let title = if solved.period.is_some() {
        "Folded velocity curve"
    } else {
        "Velocities and their solution"
    };
    let mut curve = Chart::new(title, axis(), Axis::linear("Radial velocity (km/s)"));
    let mut residuals =
        Chart::new("Residuals", axis(), Axis::linear("Measured less fitted (km/s)"));

    let along = || (0..=CURVE_POINTS).map(|i| end * f64::from(i) / f64::from(CURVE_POINTS));
    for (star, label, colour) in [(0, "primary", BLUE), (1, "secondary", GREEN)] {
        let fitted = |day: f64| solved.velocities_on(day).and_then(|it| [Some(it.0), it.1][star]);
        let measured = || {
            epochs
                .iter()
                .filter_map(move |it| Some((it.day, [Some(it.primary), it.secondary][star]?)))
        };
        let point = |day: f64, velocity: Velocity, less: f64| Point {
            x: place(day),
            y: velocity.km_s - less,
            error: velocity.error_km_s,
        };
        curve.add(
            "",
            GREY,
            Style::ThinLine,
            along().filter_map(|x| Some((x, fitted(start + x * length)?))),
        );
        curve.add(label, colour, Style::Dots, measured().map(|(day, it)| point(day, it, 0.0)));
        residuals.add(
            "",
            colour,
            Style::Dots,
            measured().filter_map(|(day, it)| Some(point(day, it, fitted(day)?))),
        );
    }
    if !residuals.is_empty() {
        residuals.add("", INK, Style::ThinLine, [(0.0, 0.0), (end, 0.0)]);
    }
    [curve, residuals, periodogram(solved, &epochs, settings)]
        .map(|chart| Chart { is_wide: true, ..chart })
}

fn periodogram(solved: &Orbit, epochs: &[Epoch], settings: &OrbitSettings) -> Chart {
    let power = Axis::linear("Power of a sinusoid (share of variance)");
    let mut chart = Chart::new("Periodogram", Axis::logarithmic("Period (days)"), power);
    chart.add("", BLUE, Style::ThinLine, orbit::periodogram(epochs, PERIODOGRAM_BINS, settings));
    chart.marks.extend(solved.period.map(|it| Mark::at("period", RED, it.value)));
    chart.marks.extend(solved.rival_period.map(|days| Mark::at("rival", ORANGE, days)));
    chart
}

/// On the first instrument's zero point, and with each star beside its own curve.
fn as_fitted(solved: &Orbit, mut epoch: Epoch) -> Epoch {
    let own = solved.instrument_offsets.iter().find(|it| it.number as usize == epoch.instrument);
    let offset_km_s = own.and_then(|it| it.offset).map_or(0.0, |it| it.value);
    epoch.primary.km_s -= offset_km_s;
    epoch.secondary.iter_mut().for_each(|it| it.km_s -= offset_km_s);
    let is_swapped = |(first, second): (f64, Option<f64>)| {
        Some((first - second?) * (epoch.primary.km_s - epoch.secondary?.km_s) < 0.0)
    };
    match solved.velocities_on(epoch.day).and_then(is_swapped) {
        Some(true) if solved.rv_n_swapped > 0 => epoch.swapped(),
        _ => epoch,
    }
}
