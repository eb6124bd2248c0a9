//! A run's sources, and the page of one.

use maud::{Markup, html};
use triplet_proto::v1::{AnalysedSource, Run, SourceResult, TransitResult};
use triplet_science::FitView;

use super::layout::{
    Setting, decimal, figures, name, number_cell, page, section, sentence, table, tiles,
};
use super::orbits;
use crate::plots::star;

/// Some sources, and a link to those from the id `next` on.
pub fn sources_page(run: &Run, sources: &[SourceResult], next: Option<i64>) -> String {
    let title = format!("Sources of run {}", run.run_id);
    let headings = [
        "Source",
        "#Velocity (km/s)",
        "#Error (km/s)",
        "#Transits",
        "#G_RVS (mag)",
        "#Template (K)",
        "#Period (d)",
        "Flags",
        "Excluded because",
    ];
    let row = |source: &SourceResult| {
        html! {
            tr {
                td { a href={ "/runs/" (run.run_id) "/sources/" (source.source_id) } { (name(source)) } }
                (number_cell(decimal(source.radial_velocity, 2))) (number_cell(decimal(source.radial_velocity_error, 2)))
                (number_cell(source.rv_nb_transits))
                (number_cell(decimal(source.grvs_mag, 2)))
                (number_cell(decimal(source.rv_template.map(|it| it.teff), 0)))
                (number_cell(decimal(trusted_period_days(source), 3)))
                td { (source.flags.join(", ")) }
                td { (source.excluded_because.join(", ")) }
            }
        }
    };
    let content = html! {
        h1 { (title) }
        form { input name="find" size="24" required placeholder="Source id" aria-label="Source id"; " " button { "Open" } }
        .card { (table(&headings, sources.iter().map(row))) }
        @if let Some(next) = next { a href={ "?from=" (next) } { "Next page" } }
    };
    page(&title, Setting::Served, Some(run.run_id), &content)
}

/// One source, with the `fit` of the transit at `place` or why there is none.
pub fn source_page(
    run: &Run,
    star: &AnalysedSource,
    place: usize,
    fit: &Result<FitView, String>,
) -> String {
    let source = star.source.clone().unwrap_or_default();
    let title = format!("Source {}", name(&source));
    let headings = [
        "Transit",
        "#OBMT (rev)",
        "Seen in",
        "#Velocity (km/s)",
        "#Error (km/s)",
        "#S/N",
        "Flags",
        "Left out because",
    ];
    let rows = star.transits.iter().enumerate().map(|(i, it)| transit_row(i + 1, it, i == place));
    let content = html! {
        h1 { (title) }
        (tiles(facts(&source)))
        @if source.radial_velocity.is_some() { p.faint { "Velocities are in the " b { (source.frame().name()) } " frame." @if source.rv_method_used() == 3 { " The one above is that of the centre of mass." } } }
        @if !source.excluded_because.is_empty() { p.notice.warn { "Not fit to publish: " (source.excluded_because.join(", ")) "." } }
        @if !source.flags.is_empty() { p.notice.warn { "Flagged " (source.flags.join(", ")) "." } }
        @if source.rv_method_used() == 2 { p.faint { "Its transits are too faint for velocities of their own, so their sum was measured." } }
        (figures([star::velocity_curve(star, place)]))
        (orbits::of_star("Orbit", run, star))
        h2 #fit { "Transit " (place + 1) " of " (star.transits.len()) }
        @match fit {
            Ok(fit) => (figures([star::spectrum(&star.transits[place], fit), star::correlation(&star.transits[place], fit)])),
            Err(cause) => p.notice.warn { (sentence(&format!("there is no fit to show: {cause}"))) },
        }
        (section("Transits", &headings, rows))
    };
    page(&title, Setting::Served, Some(run.run_id), &content)
}

fn facts(source: &SourceResult) -> impl Iterator<Item = (&'static str, String)> {
    let velocity = source
        .radial_velocity
        .map(|km_s| format!("{} ± {}", decimal(km_s, 2), decimal(source.radial_velocity_error, 2)));
    let star = source.stellar_parameters.unwrap_or_default();
    let facts = [
        ("radial velocity (km/s)", velocity.unwrap_or("none".to_owned())),
        ("transits used", source.rv_nb_transits.to_string()),
        ("G_RVS (mag)", decimal(source.grvs_mag, 2)),
        ("template (K)", decimal(source.rv_template.map(|it| it.teff), 0)),
        ("Teff (K)", decimal(star.teff, 0)),
        ("log g", decimal(star.logg, 2)),
        ("[Fe/H]", decimal(star.fe_h, 2)),
        (
            "brightness ratio",
            decimal(source.pair.and_then(|it| it.brightness_ratio).map(|it| it.value), 2),
        ),
        ("vbroad (km/s)", decimal(source.vbroad, 1)),
        (
            "p, were it constant",
            source
                .rv_chisq_pvalue
                .map(|p| if p < 0.001 { "< 0.001".to_owned() } else { decimal(p, 3) })
                .unwrap_or_default(),
        ),
    ];
    facts.into_iter().filter(|(_, value)| !value.is_empty())
}

fn transit_row(number: usize, result: &TransitResult, is_chosen: bool) -> Markup {
    let transit = result.transit.clone().unwrap_or_default();
    html! {
        tr.chosen[is_chosen] {
            td { a href={ "?transit=" (number) "#fit" } { "Transit " (number) } }
            (number_cell(decimal(transit.obmt, 3)))
            td { @if let Some((fov, row)) = transit.fov.zip(transit.row) { "FoV " (fov) " row " (row) } @else { (transit.file) } }
            (number_cell(decimal(result.radial_velocity, 2))) (number_cell(decimal(result.radial_velocity_error, 2)))
            (number_cell(decimal(result.snr, 1)))
            td { (result.flags.join(", ")) }
            td { (result.rejected_because) }
        }
    }
}

fn trusted_period_days(source: &SourceResult) -> Option<f64> {
    Some(source.orbit.as_ref().filter(|it| it.flags.is_empty())?.period?.value)
}
