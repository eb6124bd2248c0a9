//! Traces, metrics and logs, as a real OTLP receiver and a real Prometheus get them.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::net::TcpListener;
use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::Value;
use tempfile::tempdir;

use crate::support::{
    Coordinator, Finish, Process, fetch, free_address, own_file, rows, triplet, wait_until,
    write_spectrum,
};

#[derive(Clone, Debug)]
struct Span {
    service: String,
    trace: String,
    parent: String,
    name: String,
}

/// The spans in rotel's log, by id.
fn spans_in(log: &str) -> HashMap<String, Span> {
    let field = |text: &str, name| {
        Some(text.split_once(name)?.1.split_once(':')?.1.lines().next()?.trim().to_owned())
    };
    let of_resource = |text: &str| -> Vec<_> {
        let span = |it| {
            let (service, trace) = (field(text, "service.name")?, field(it, "Trace ID")?);
            Some((
                field(it, "  ID")?,
                Span {
                    service,
                    trace,
                    parent: field(it, "Parent ID")?,
                    name: field(it, "  Name")?,
                },
            ))
        };
        text.split("\nSpan #").skip(1).filter_map(span).collect()
    };
    log.split("ResourceSpans #").flat_map(of_resource).collect()
}

#[test]
#[ignore = "needs rotel-agent on PATH"]
fn a_receiver_gets_the_metrics_and_one_trace_from_the_client_through_the_queue_into_the_worker() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    (0..25).for_each(|i| write_spectrum(here.join(format!("spectra/{i}.csv")), f64::from(i)));
    let [grpc, http] = [free_address(), free_address()];
    let mut receiver = Process::start(
        Command::new("rotel-agent")
            .args([
                "start",
                "--otlp-grpc-endpoint",
                &grpc,
                "--otlp-http-endpoint",
                &http,
                "--exporter",
                "blackhole",
            ])
            .args([
                "--debug-log",
                "traces",
                "--debug-log",
                "metrics",
                "--debug-log-verbosity",
                "detailed",
            ]),
    );
    receiver.word_after("Starting Rotel");
    let by_grpc = [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{grpc}")),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc".into()),
    ];
    let by_http = [("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{http}"))];

    let coordinator = Coordinator::of(triplet(here, &["serve"]).envs(by_grpc));
    let worker = Process::start(
        coordinator
            .client(here, &["worker"])
            .envs(by_http.clone())
            .env("OTEL_SERVICE_NAME", "my-worker"),
    );
    coordinator.client(here, &["submit", "spectra", "--wait"]).envs(by_http).succeeds();
    drop((worker, coordinator));

    for metric in [
        "triplet_task_duration_seconds",
        "triplet_queue_depth",
        "triplet_avsta_method_difference",
        "triplet_avsta_verdict",
    ] {
        receiver.word_after(&format!("Name: {metric}"));
    }
    let spans = spans_in(&receiver.log());
    let task = spans.values().find(|span| span.name == "single_transit_analysis").unwrap();
    let line: Vec<&Span> =
        std::iter::successors(Some(task), |span| spans.get(&span.parent)).collect();
    assert_eq!(
        line.iter().map(|span| format!("{} {}", span.service, span.name)).collect::<Vec<_>>(),
        [
            "Str(my-worker) single_transit_analysis",
            "Str(triplet-coordinator) dequeue",
            "Str(triplet-coordinator) plan",
            "Str(triplet-coordinator) triplet.v1.PipelineService/StartRun",
            "Str(triplet-client) triplet submit",
        ],
    );
    assert!(spans.values().any(|span| span.name.ends_with("UploadBatch")));
    let is_connected =
        |span: &Span| spans.contains_key(&span.parent) || span.name == "triplet submit";
    assert!(
        spans.values().all(|span| span.trace == task.trace && is_connected(span)),
        "{spans:#?}"
    );
}

#[test]
fn a_collector_that_is_down_or_silent_costs_one_warning_and_the_log_is_json() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    write_spectrum(here.join("star.csv"), 5.0);
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let [silent_url, down_url] =
        [silent.local_addr().unwrap().to_string(), free_address()].map(|it| format!("http://{it}"));
    let mut serve = triplet(here, &["serve", "--log-format", "json"]);
    serve.env("OTEL_EXPORTER_OTLP_ENDPOINT", down_url).env("OTEL_METRIC_EXPORT_INTERVAL", "50");
    let mut coordinator = Coordinator::of(&mut serve);
    let _worker = coordinator.worker();

    let printed = coordinator
        .client(here, &["submit", "star.csv", "--wait"])
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", silent_url)
        .succeeds();
    assert_eq!(rows(&printed.stdout)[0].text("state"), "succeeded");
    assert!(
        printed.stderr.lines().count() == 1 && printed.stderr.contains("collector"),
        "{}",
        printed.stderr
    );
    assert!(coordinator.process.end(Signal::SIGTERM).success());
    let log: Vec<Value> =
        coordinator.process.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(log.iter().filter(|line| line["level"] == "WARN").count(), 1, "{log:?}");
    assert!(log.iter().any(|line| line["message"] == "run succeeded" && line["run_id"] == 1));
}

#[test]
#[ignore = "needs prometheus and promtool on PATH"]
fn prometheus_scrapes_every_metric_that_the_rules_and_the_grafana_dashboard_query() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let promtool = |arguments: &[&str]| {
        let mut command = Command::new("promtool");
        command.args(arguments).current_dir(own_file("deploy/prometheus"));
        command
    };
    promtool(&["test", "rules", "alerts_test.yml"]).succeeds();

    triplet(here, &["simulate", "-o", ".", "--stars", "80"]).succeeds();
    let coordinator = Coordinator::start(here, &[]);
    let _workers = [coordinator.worker(), coordinator.worker()];
    let submitted =
        coordinator.client(here, &["submit", "data", "--recipe", "dr2", "--wait"]).succeeds();
    fs::write(here.join("metrics"), fetch(&format!("{}/metrics", coordinator.dashboard)).unwrap())
        .unwrap();
    promtool(&["check", "metrics"]).stdin(fs::File::open(here.join("metrics")).unwrap()).succeeds();

    let deployed = |path| fs::read_to_string(own_file(path)).unwrap();
    let (rules, grafana) =
        (deployed("deploy/prometheus/alerts.yml"), deployed("deploy/grafana/triplet.json"));
    let settings = deployed("deploy/prometheus/prometheus.yml").replace("15s", "1s");
    fs::write(
        here.join("prometheus.yml"),
        settings.replace("127.0.0.1:8080", &coordinator.dashboard["http://".len()..]),
    )
    .unwrap();
    fs::write(here.join("alerts.yml"), &rules).unwrap();
    let address = free_address();
    let _prometheus = Process::start(Command::new("prometheus").current_dir(here).args([
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=series",
        "--web.listen-address",
        &address,
    ]));
    let values = |query: &str| {
        let url = reqwest::Url::parse_with_params(
            &format!("http://{address}/api/v1/query"),
            [("query", query)],
        )
        .unwrap();
        let reply: Value = serde_json::from_str(&fetch(url.as_str())?).unwrap();
        let values = reply["data"]["result"]
            .as_array()?
            .iter()
            .map(|it| it["value"][1].as_str().unwrap().parse().unwrap());
        Some(values.collect::<Vec<f64>>()).filter(|values| !values.is_empty())
    };
    wait_until("there are two scrapes", || values("rate(triplet_tasks_done_total[5m])"));

    let words = [&rules, &grafana]
        .into_iter()
        .flat_map(|text| text.split(|c: char| !c.is_alphanumeric() && c != '_'));
    let names: BTreeSet<&str> = words.filter(|word| word.starts_with("triplet_")).collect();
    assert!(names.len() > 25);
    names.iter().for_each(|name| assert!(values(name).is_some(), "{name}"));
    let grafana: Value = serde_json::from_str(&grafana).unwrap();
    for target in grafana["panels"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|it| it["targets"].as_array())
        .flatten()
    {
        let query = target["expr"]
            .as_str()
            .unwrap()
            .replace("$dataset", "default")
            .replace("$__rate_interval", "5m");
        assert!(values(&query).is_some(), "{query}");
    }
    let run = &rows(&submitted.stdout)[0];
    assert_eq!(values("sum(triplet_tasks_done_total)").unwrap(), [run.number("tasks")]);
    assert_eq!(values("sum(triplet_avpp_transits)").unwrap(), [run.number("transits")]);
    assert_eq!(values("triplet_workers_live").unwrap(), [2.0]);
}
