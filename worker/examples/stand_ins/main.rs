//! Workers that compute nothing, for `benchmarks/full_size.py`. Each has a connection of its own, holds
//! a task for as long as a real one would, and returns a result of the real size.
//!
//! Usage: stand_ins ADDRESS STORE WORKERS SAMPLE_RUN RUN. It ends with the run, and prints what it saw.

mod outputs;

use std::collections::BTreeMap;
use std::error::Error;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use outputs::Samples;
use prost::Message;
use tokio::sync::Semaphore;
use triplet_proto::digest;
use triplet_proto::transport::{self, Connection, Credentials, MAX_MESSAGE_BYTES};
use triplet_proto::v1::pipeline_service_client::PipelineServiceClient;
use triplet_proto::v1::worker_service_client::WorkerServiceClient;
use triplet_proto::v1::{self, Lease, Part, RunSelector, RunState};
use triplet_proto::work::{Product, Stage};
use triplet_store::Store;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

const HEARTBEAT_EVERY: Duration = Duration::from_secs(15);
/// Real workers make their rows on cores of their own. These make them only as fast as they are taken.
const ROW_WRITERS: usize = 16;
const PROBE_EVERY: Duration = Duration::from_millis(200);

/// One stage's tasks, from its first lease to its last completion.
struct Span {
    stage: Stage,
    began: Instant,
    ended: Instant,
    tasks: usize,
    held: Duration,
}

#[derive(Default)]
struct Seen {
    spans: Vec<Span>,
    busy: usize,
    /// How long every worker, to within 1%, had a task.
    all_busy: Duration,
    largest_message: usize,
    /// By the stage of the task that was leased last.
    slowest_heartbeats: BTreeMap<Stage, Duration>,
    stage: Stage,
}

struct Farm {
    address: String,
    store: Store,
    code_version: String,
    samples: Samples,
    seen: Mutex<Seen>,
    row_writers: Semaphore,
}

#[tokio::main]
async fn main() -> Result<()> {
    let [_, address, store, workers, sample_run, run] =
        Vec::from_iter(std::env::args()).try_into().map_err(|_| "see this file's header")?;
    let mut pipeline = PipelineServiceClient::new(connect(&address)?);
    let request = v1::GetRunRequest { run: selector(&run)? };
    let run = pipeline.get_run(request.clone()).await?.into_inner().run.unwrap_or_default();
    let samples = samples(&mut pipeline, selector(&sample_run)?, run.batch_count).await?;
    let (store, seen) = (Store::open(&store, false)?, Mutex::default());
    let farm = Arc::new(Farm {
        address,
        store,
        code_version: run.code_version,
        samples,
        seen,
        row_writers: Semaphore::new(ROW_WRITERS),
    });
    let workers: usize = workers.parse()?;
    let mut working =
        tokio::task::JoinSet::from_iter((0..workers).map(|it| work(Arc::clone(&farm), it)));
    working.spawn(probe(Arc::clone(&farm), workers));
    let watching = async {
        let mut states =
            pipeline.watch_run(v1::WatchRunRequest { run: request.run }).await?.into_inner();
        while let Some(state) = states.message().await? {
            if let Some(run) = state.run.filter(|run| run.state() == RunState::Failed) {
                return Err(run.failure.into());
            }
        }
        Result::Ok(())
    };
    tokio::select! {
        ended = watching => ended?,
        Some(failed) = working.join_next() => failed??,
    }
    farm.report();
    Ok(())
}

fn connect(address: &str) -> Result<Connection> {
    Ok(Credentials::default().connect(&transport::endpoint(address)?))
}

fn selector(run_id: &str) -> Result<Option<RunSelector>> {
    Ok(Some(RunSelector { run_id: Some(run_id.parse()?), dataset: None }))
}

async fn samples(
    pipeline: &mut PipelineServiceClient<Connection>,
    run: Option<RunSelector>,
    batch_count: i64,
) -> Result<Samples> {
    let mut pages = pipeline.stream_sources(v1::StreamSourcesRequest { run: run.clone() }).await?;
    let sources = pages.get_mut().message().await?.unwrap_or_default().sources;
    let best = sources.iter().max_by_key(|it| it.rv_nb_transits).ok_or("the sample has no star")?;
    let request = v1::GetSourceRequest { run: run.clone(), source_id: best.source_id };
    let v1::GetSourceResponse { source, transits } =
        pipeline.get_source(request).await?.into_inner();
    let mut pages =
        pipeline.stream_calibrations(v1::StreamCalibrationsRequest { run: run.clone() }).await?;
    let mut units =
        pages.get_mut().message().await?.and_then(|it| it.calibrations).unwrap_or_default().units;
    let first_id = units.first().map(|it| it.unit_id);
    units.retain(|it| Some(it.unit_id) == first_id);
    let verified =
        pipeline.get_verification(v1::GetVerificationRequest { run }).await?.into_inner();
    Ok(Samples {
        star: v1::AnalysedSource { source, transits },
        unit: v1::Calibrations { units, ..v1::Calibrations::default() },
        verification: verified.verification.unwrap_or_default(),
        batch_count,
    })
}

async fn work(farm: Arc<Farm>, number: usize) -> Result<()> {
    let mut client = WorkerServiceClient::new(connect(&farm.address)?)
        .max_decoding_message_size(MAX_MESSAGE_BYTES);
    let (worker, code_version) = (number.to_string(), farm.code_version.clone());
    let request = v1::LeaseTaskRequest { worker, code_version, store_owner: None };
    // Machines join over some seconds.
    tokio::time::sleep(Duration::from_millis(2 * number as u64)).await;
    loop {
        let leased = client.lease_task(request.clone()).await?.into_inner();
        let (bytes, began) = (leased.encoded_len(), Instant::now());
        let (Some(lease), Some(task)) = (leased.lease, leased.task) else { continue };
        let (stage, name) = (task.work_stage(), lease.task_fingerprint);
        let milliseconds =
            outputs::milliseconds_per_transit(stage) * outputs::transits(&task) as f64;
        let held = Duration::from_secs_f64(milliseconds / 1e3);
        farm.seen(|seen| (seen.busy, seen.stage) = (seen.busy + 1, stage));
        let finishing = async {
            tokio::time::sleep(held).await;
            farm.seen(|seen| seen.busy -= 1);
            let mut output = outputs::output(&task, &farm.samples, name);
            let mut turn = None;
            if stage == Stage::MultiTransitAnalysis {
                turn = Some(farm.row_writers.acquire().await?);
                output
                    .parts
                    .extend(farm.write_rows(outputs::rows(&task, &farm.samples, name)).await?);
            }
            let request = v1::CompleteTaskRequest { lease: Some(lease), output: Some(output) };
            farm.seen(|seen| {
                seen.largest_message = seen.largest_message.max(bytes).max(request.encoded_len())
            });
            client.clone().complete_task(request).await?;
            drop(turn);
            Result::Ok(())
        };
        tokio::select! {
            finished = finishing => finished?,
            () = farm.beat(client.clone(), lease, HEARTBEAT_EVERY) => {}
        }
        farm.seen(|seen| seen.add_task(stage, began, held));
    }
}

/// Sends heartbeats even while no task is held, and counts the workers that are busy.
async fn probe(farm: Arc<Farm>, workers: usize) -> Result<()> {
    let counting = async {
        loop {
            let since = Instant::now();
            tokio::time::sleep(PROBE_EVERY).await;
            farm.seen(|seen| {
                seen.all_busy += since.elapsed() * u32::from(100 * seen.busy >= 99 * workers)
            });
        }
    };
    let client = WorkerServiceClient::new(connect(&farm.address)?);
    tokio::join!(counting, farm.beat(client, Lease::default(), PROBE_EVERY)).0
}

impl Farm {
    fn seen(&self, change: impl FnOnce(&mut Seen)) {
        change(&mut self.seen.lock().expect("no stand-in panics"));
    }

    /// It never returns. A refusal is an answer too.
    async fn beat(
        &self,
        mut client: WorkerServiceClient<Connection>,
        lease: Lease,
        every: Duration,
    ) {
        loop {
            tokio::time::sleep(every).await;
            let sent = Instant::now();
            let _ = client.heartbeat(v1::HeartbeatRequest { lease: Some(lease) }).await;
            self.seen(|seen| {
                let slowest = seen.slowest_heartbeats.entry(seen.stage).or_default();
                *slowest = sent.elapsed().max(*slowest);
            });
        }
    }

    async fn write_rows(&self, contents: Vec<Vec<u8>>) -> Result<Vec<Part>> {
        let (blob, mut offset) = (self.store.write(contents.concat().into()).await?, 0);
        let part = |content: &Vec<u8>| {
            let (product, length) = (Product::Rows.into(), content.len() as u64);
            offset += length;
            let (blob, checksum) = (blob.clone(), digest(content));
            Part { product, blob, offset: offset - length, length, checksum, ..Part::default() }
        };
        Ok(contents.iter().map(part).collect())
    }

    fn report(&self) {
        self.seen(|seen| {
            println!(
                "{:26}{:>8}{:>9}{:>9}{:>12}",
                "stage", "tasks", "seconds", "tasks/s", "busy cores"
            );
            for Span { stage, began, ended, tasks, held } in &seen.spans {
                let (stage, seconds) = (stage.name(), (*ended - *began).as_secs_f64());
                let (rate, busy) = (*tasks as f64 / seconds, held.as_secs_f64() / seconds);
                println!("{stage:26}{tasks:8}{seconds:9.1}{rate:9.0}{busy:12.0}");
            }
            println!("99% of the workers were busy at once for {:.0?}", seen.all_busy);
            println!("largest message: {:.0} kB", seen.largest_message as f64 / 1e3);
            println!("slowest heartbeats: {:.2?}", seen.slowest_heartbeats);
        });
    }
}

impl Seen {
    fn add_task(&mut self, stage: Stage, began: Instant, held: Duration) {
        let ended = Instant::now();
        // A merge runs beside the stage that it serves.
        match self.spans.iter_mut().rev().take(2).find(|span| span.stage == stage) {
            Some(span) => {
                (span.began, span.ended) = (span.began.min(began), ended);
                (span.tasks, span.held) = (span.tasks + 1, span.held + held);
            }
            None => self.spans.push(Span { stage, began, ended, tasks: 1, held }),
        }
    }
}
