//! The dashboard's first page: is the instrument healthy, and is the pipeline?

use maud::{Markup, html};
use triplet_proto::v1::{Run, RunState, Schedule, Verification};

use super::layout::{
    Setting, badge, count, number_cell, page, section, tiles, time, verdict_badge,
};
use super::verdicts;

/// All that the first page shows.
pub struct Overview {
    /// The datasets that were run last.
    pub datasets: Vec<Dataset>,
    /// The latest first.
    pub runs: Vec<Run>,
    /// All of them.
    pub schedules: Vec<Schedule>,
    /// The work in hand.
    pub load: Load,
    /// The workers of the last hour.
    pub workers: Vec<Worker>,
    /// The latest first.
    pub troubled_tasks: Vec<TroubledTask>,
}

/// How a dataset stands.
pub struct Dataset {
    /// Its name.
    pub name: String,
    /// Whether its last run failed.
    pub has_failed: bool,
    /// Its last run that succeeded, and what was found of that.
    pub verified: Option<(i64, Verification)>,
}

/// The work in hand.
pub struct Load {
    /// Tasks that wait for a worker.
    pub waiting_tasks: i64,
    /// Tasks that workers hold, or that wait to be tried again.
    pub leased_tasks: i64,
    /// Runs under way.
    pub running_runs: i64,
    /// Schedules whose last firing started no run.
    pub failing_schedules: i64,
    /// How long the most overdue schedule has waited.
    pub schedule_delay_seconds: f64,
}

/// A worker that has called.
pub struct Worker {
    /// Its host and process.
    pub name: String,
    /// The time since its last call.
    pub silent_seconds: f64,
    /// The stages of the tasks that it holds.
    pub stages: String,
    /// Whether its silence is no longer than usual.
    pub is_live: bool,
}

/// A task whose last attempt failed.
pub struct TroubledTask {
    /// The last run that wanted it.
    pub run_id: Option<i64>,
    /// Its stage.
    pub stage: String,
    /// Its unit, epoch or shard.
    pub key: i64,
    /// How often it was leased.
    pub attempts: i32,
    /// Who had it last.
    pub worker: String,
    /// Whether it will not be tried again.
    pub is_given_up: bool,
    /// What went wrong.
    pub cause: String,
}

/// The first page.
pub fn overview(
    Overview { datasets, runs, schedules, load, workers, troubled_tasks }: &Overview,
) -> String {
    let live = workers.iter().filter(|it| it.is_live).count() as i64;
    let content = html! {
        (tiles([
            ("runs under way", count(load.running_runs)),
            ("tasks waiting", count(load.waiting_tasks)),
            ("tasks in hand", count(load.leased_tasks)),
            ("live workers", count(live)),
        ]))
        @if live == 0 && load.waiting_tasks > 0 {
            p.notice.warn { "Tasks are waiting and no worker is live; start one with " code { "triplet worker" } "." }
        }
        (datasets_and_runs(datasets, runs))
        (section("Failed tasks", &["Run", "Stage", "#Key", "#Attempts", "Worker", "State", "Cause"], troubled_tasks.iter().map(task_row)))
        (schedule_section(schedules))
        (section("Workers", &["Name", "State", "Working on", "#Last heard (s ago)"], workers.iter().map(worker_row)))
    };
    page("Overview", Setting::Live, None, &content)
}

/// The first page for a viewer of some datasets, without the queue and the workers that all share.
pub fn overview_of_datasets(datasets: &[Dataset], runs: &[Run], schedules: &[Schedule]) -> String {
    let content = html! { (datasets_and_runs(datasets, runs)) (schedule_section(schedules)) };
    page("Overview", Setting::Live, None, &content)
}

fn datasets_and_runs(datasets: &[Dataset], runs: &[Run]) -> Markup {
    html! {
        @if runs.is_empty() { p.faint { "There are no runs yet; " code { "triplet submit" } " starts one." } } @else { h2 { "Datasets" } }
        @for it in datasets { (dataset(it)) }
        (section("Runs", &["Run", "Dataset", "Recipe", "Kind", "State", "Stage or verdict", "#Transits", "Started (UTC)"], runs.iter().map(run_row)))
    }
}

fn schedule_section(schedules: &[Schedule]) -> Markup {
    let headings = ["Name", "Dataset", "Recipe", "Cron", "Next (UTC)", "Last run"];
    section("Schedules", &headings, schedules.iter().map(schedule_row))
}

fn dataset(Dataset { name, has_failed, verified }: &Dataset) -> Markup {
    html! {
        .card {
            h3 { (name) @if let Some((run_id, _)) = verified { span.faint { " · run " (run_link(Some(*run_id))) } } }
            @if *has_failed { p.notice.fail { "Its last run failed." } }
            @match verified {
                Some((_, found)) => { (verdicts::workflows(found)) (verdicts::alarms(found)) }
                None => p.faint { "No run has succeeded yet." },
            }
        }
    }
}

fn run_row(run: &Run) -> Markup {
    html! {
        tr {
            td { (run_link(Some(run.run_id))) }
            td { (run.dataset) }
            td { (run.recipe_name) }
            td { @if run.provisional { "daily" } @else { "full" } }
            td { (badge(&run.state().name())) }
            td {
                @match (run.state(), run.stages.last()) {
                    (RunState::Succeeded, _) | (_, None) => (verdict_badge(run.verdict())),
                    (state, Some(it)) => {
                        @if state == RunState::Running { progress value=(it.done_count) max=(it.task_count) {} " " }
                        (it.stage) " " (it.done_count) "/" (it.task_count)
                    }
                }
            }
            (number_cell(if run.uncounted_file_count > 0 { String::new() } else { count(run.transit_count) }))
            td { (time(&run.started_at)) }
        }
    }
}

fn task_row(task: &TroubledTask) -> Markup {
    html! {
        tr {
            td { (run_link(task.run_id)) }
            td { (task.stage) }
            (number_cell(task.key)) (number_cell(task.attempts))
            td { (task.worker) }
            td { (badge(if task.is_given_up { "failed" } else { "retrying" })) }
            td.cause { (task.cause) }
        }
    }
}

fn schedule_row(schedule: &Schedule) -> Markup {
    html! {
        tr {
            td { (schedule.name) }
            td { (schedule.dataset) }
            td { (schedule.recipe_name) }
            td { code { (schedule.cron) } }
            td { (time(&schedule.next_at)) }
            td { (run_link(schedule.last_run_id)) @if !schedule.failure.is_empty() { " " (badge("failed")) " " (schedule.failure) } }
        }
    }
}

fn worker_row(worker: &Worker) -> Markup {
    html! {
        tr {
            td { (worker.name) }
            td { (badge(if worker.is_live { "live" } else { "silent" })) }
            td { (worker.stages) }
            (number_cell(count(worker.silent_seconds as i64)))
        }
    }
}

fn run_link(run_id: Option<i64>) -> Markup {
    html! { @if let Some(run_id) = run_id { a href={ "/runs/" (run_id) } { (run_id) } } }
}
