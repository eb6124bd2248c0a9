//! One star: its velocity curve, and the fit of one spectrum.

use triplet_proto::v1::{AnalysedSource, TransitResult};
use triplet_science::FitView;
use triplet_science::instrument::Band;

use super::time_axis;
use crate::chart::{self, Axis, BLUE, Chart, GREEN, GREY, INK, Mark, ORANGE, Point, RED, Style};

/// Samples beyond this share at either end may leave the plot, so that a spike does not flatten it.
const STRAY_SHARE: f64 = 0.002;
/// The axis of wavelength reaches this far beyond the samples.
const MARGIN_NM: f64 = 0.2;

/// A spectrum with its template, above its correlation function.
pub fn fit_svg(title: &str, result: &TransitResult, fit: &FitView) -> String {
    let mut spectrum = spectrum(result, fit);
    spectrum.title = format!("{title}: {}", outcome(result));
    chart::svg(&[spectrum, correlation(result, fit)])
}

fn outcome(result: &TransitResult) -> String {
    let velocity = result.radial_velocity.zip(result.radial_velocity_error);
    let velocity = velocity.map_or("no velocity".to_owned(), |(km_s, error)| {
        format!("{km_s:.2} ± {error:.2} km/s, {} frame", result.frame().name())
    });
    [&[velocity], &result.flags[..]].concat().join(", ")
}

/// Against time, if every transit has one.
pub fn velocity_curve(
    AnalysedSource { source, transits }: &AnalysedSource,
    chosen: usize,
) -> Chart {
    let times: Option<Vec<f64>> = transits.iter().map(|it| it.transit.as_ref()?.obmt).collect();
    let x = if times.is_some() { time_axis() } else { Axis::linear("Transit (number)") };
    let places =
        times.unwrap_or_else(|| (1..=transits.len()).map(|number| number as f64).collect());
    let mut chart = Chart::new("Velocity curve", x, Axis::linear("Radial velocity (km/s)"));
    let each = || places.iter().copied().zip(transits);
    for (label, colour, is_used) in [("used", BLUE, true), ("left out", GREY, false)] {
        let these = each().filter(|(_, it)| it.rejected_because.is_empty() == is_used);
        let point = |(x, it): (f64, &TransitResult)| {
            Some(Point { x, y: it.radial_velocity?, error: it.radial_velocity_error() })
        };
        chart.add(label, colour, Style::Dots, these.filter_map(point));
    }
    chart.add(
        "secondary",
        GREEN,
        Style::Dots,
        each().filter_map(|(x, it)| Some((x, it.radial_velocity_secondary?))),
    );
    if let (Some(km_s), false) =
        (source.as_ref().and_then(|it| it.radial_velocity), chart.is_empty())
    {
        chart.add("combined", INK, Style::ThinLine, places.iter().map(|&x| (x, km_s)));
    }
    Chart {
        marks: vec![Mark::at("the transit below", ORANGE, places[chosen])],
        is_wide: true,
        ..chart
    }
}

pub fn spectrum(result: &TransitResult, FitView { spectra, .. }: &FitView) -> Chart {
    let mut fluxes: Vec<f32> =
        spectra.iter().flat_map(|it| it.flux.iter().chain(&it.template)).copied().collect();
    fluxes.sort_by(f32::total_cmp);
    let from_end = (STRAY_SHARE * fluxes.len() as f64) as usize;
    let [low, high] = [fluxes.get(from_end), fluxes.iter().nth_back(from_end)]
        .map(|it| f64::from(*it.unwrap_or(&1.0)));
    let y = Axis::linear("Flux (continuum = 1)")
        .within(low - 0.25 * (high - low)..high + 0.15 * (high - low));
    let wavelengths = || spectra.iter().flat_map(|it| &it.wavelength_nm).copied();
    let blue = wavelengths().reduce(f64::min).unwrap_or(Band::RVS.start_nm());
    let red = wavelengths().reduce(f64::max).unwrap_or(Band::RVS.end_nm());
    let mut chart = Chart::new(
        "Spectrum and template",
        Axis::linear("Observed wavelength in vacuum (nm)")
            .within(blue - MARGIN_NM..red + MARGIN_NM),
        y,
    );
    let known = result.rv_template.filter(|it| it.teff.is_finite());
    let template = known.map_or("template".to_owned(), |it| {
        format!("template: {:.0} K, log g {:.1}, [Fe/H] {:+.1}", it.teff, it.logg(), it.fe_h())
            .replace('-', "\u{2212}")
    });
    let curve = |nm: &[f64], flux: &[f32]| {
        Vec::from_iter(nm.iter().zip(flux).map(|(&nm, &flux)| (nm, f64::from(flux))))
    };
    spectra.iter().for_each(|it| {
        chart.add("observed", GREY, Style::ThinLine, curve(&it.wavelength_nm, &it.flux))
    });
    spectra.iter().for_each(|it| {
        chart.add(&template, RED, Style::ThinLine, curve(&it.wavelength_nm, &it.template))
    });
    Chart { is_wide: true, ..chart }
}

pub fn correlation(result: &TransitResult, fit: &FitView) -> Chart {
    let x = Axis::linear(format!("Radial velocity, {} frame (km/s)", result.frame().name()));
    let mut chart =
        Chart::new("Correlation function", x, Axis::linear("Pearson coefficient (no unit)"));
    chart.add("", BLUE, Style::Line, fit.correlation.iter().copied());
    chart.marks.extend(result.radial_velocity.map(|km_s| Mark::at("measured", RED, km_s)));
    chart
        .marks
        .extend(result.radial_velocity_secondary.map(|km_s| Mark::at("secondary", GREEN, km_s)));
    Chart { is_wide: true, ..chart }
}
