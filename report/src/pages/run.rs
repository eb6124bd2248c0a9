//! The report of a run.

use maud::{Markup, html};
use triplet_proto::v1::{Run, RunState, StageProgress};

use super::layout::{
    Setting, badge, count, decimal, number_cell, page, section, table, time, verdict_badge,
};
use super::orbits::OrbitGallery;
use super::results::RunResults;

/// A run's page in the dashboard. It has `results` once it has succeeded.
pub fn run_page(run: &Run, results: Option<RunResults<'_>>) -> String {
    report(
        run,
        results,
        &OrbitGallery::default(),
        if run.state() == RunState::Running { Setting::Live } else { Setting::Served },
    )
}

/// A run's page as a file that stands alone.
pub fn run_report(run: &Run, results: RunResults<'_>) -> String {
    run_report_with_orbits(run, results, &OrbitGallery::default())
}

/// A run's page as a file that stands alone, with its best orbits.
pub fn run_report_with_orbits(run: &Run, results: RunResults<'_>, orbits: &OrbitGallery) -> String {
    report(run, Some(results), orbits, Setting::File)
}

fn report(
    run: &Run,
    results: Option<RunResults<'_>>,
    orbits: &OrbitGallery,
    setting: Setting,
) -> String {
    let title = format!("Run {} of {}", run.run_id, run.dataset);
    let headings = ["Stage", "Progress", "#Tasks", "#Reused", "#CPU (s)", "#Read (MB)"];
    let content = html! {
        h1 { "Run " (run.run_id) " " (badge(&run.state().name())) " " (verdict_badge(run.verdict())) }
        p.faint {
            "Dataset " b { (run.dataset) } " · recipe " (run.recipe_name) " · " @if run.uncounted_file_count > 0 { "uncounted" } @else { (count(run.transit_count)) } " transits · started " (time(&run.started_at)) " UTC"
            @if !run.schedule.is_empty() { " by schedule " (run.schedule) }
            @if run.provisional { " · " b { "provisional" } }
            @if let Some(parent) = run.parent_run_id { ", built on run " (parent) }
        }
        @if !run.failure.is_empty() { p.notice.fail { "It failed in " (run.failure) } }
        @if let Some(results) = results { (results.describe(run)) }
        (orbits.describe(run))
        (section("Stages", &headings, run.stages.iter().map(stage_row)))
        h2 { "Provenance" }
        .card { (provenance(run)) details { summary { "The whole recipe" } pre { (run.recipe_toml) } } }
    };
    page(&title, setting, results.map(|_| run.run_id), &content)
}

fn stage_row(stage: &StageProgress) -> Markup {
    html! {
        tr {
            td { (stage.stage) }
            td { progress value=(stage.done_count) max=(stage.task_count) {} }
            (number_cell(format!("{} of {}", count(stage.done_count), count(stage.task_count))))
            (number_cell(count(stage.reused_count)))
            (number_cell(decimal(stage.cpu_seconds, 1)))
            (number_cell(decimal(stage.read_bytes as f64 / 1e6, 1)))
        }
    }
}

fn provenance(run: &Run) -> Markup {
    let uses = run
        .calibrations_used
        .iter()
        .map(|it| format!("run {} for {} transits", it.run_id, count(it.transit_count)));
    let facts = [
        ("Code version", run.code_version.clone()),
        ("Dataset digest", run.dataset_digest.clone()),
        ("Template library", run.library_digest.clone()),
        ("Ended (UTC)", time(&run.ended_at)),
        ("Calibrations used", uses.collect::<Vec<_>>().join("; ")),
    ];
    let known = facts.into_iter().filter(|(_, text)| !text.is_empty());
    table(&[], known.map(|(label, text)| html! { tr { th { (label) } td.cause { (text) } } }))
}
