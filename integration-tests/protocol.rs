//! The gRPC protocol, as another program would use it.

use std::collections::HashSet;

use futures::{TryStreamExt, stream};
use tempfile::{TempDir, tempdir};
use tonic::transport::Channel;
use tonic::{Code, Status};
use tonic_health::pb::health_client::HealthClient;
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus};
use tonic_reflection::pb::v1 as reflection;
use triplet_proto::shard::holding;
use triplet_proto::transport::endpoint;
use triplet_proto::v1::pipeline_service_client::PipelineServiceClient;
use triplet_proto::v1::upload_batch_request::Part;
use triplet_proto::v1::worker_service_client::WorkerServiceClient;
use triplet_proto::v1::*;

use crate::support::{Coordinator, reduced_transit};

struct Service {
    coordinator: Coordinator,
    channel: Channel,
    _folder: TempDir,
}

impl Service {
    fn start(arguments: &[&str]) -> Self {
        let folder = tempdir().unwrap();
        let coordinator = Coordinator::start(folder.path(), arguments);
        Self {
            channel: endpoint(&coordinator.url).unwrap().connect_lazy(),
            coordinator,
            _folder: folder,
        }
    }

    fn pipeline(&self) -> PipelineServiceClient<Channel> {
        PipelineServiceClient::new(self.channel.clone())
    }

    async fn upload(
        &self,
        key: &str,
        transits: &[ReducedTransit],
    ) -> Result<UploadBatchResponse, Status> {
        let header =
            Part::Header(BatchHeader { dataset: "sky".into(), idempotency_key: key.into() });
        let content = transits.chunks(50).map(|some| {
            Part::Reduced(ReducedTransits { transits: some.to_vec(), ..Default::default() })
        });
        let messages: Vec<_> = [header]
            .into_iter()
            .chain(content)
            .map(|part| UploadBatchRequest { part: Some(part) })
            .collect();
        Ok(self.pipeline().upload_batch(stream::iter(messages)).await?.into_inner())
    }

    async fn start_run(&self) -> Run {
        let request = StartRunRequest { dataset: "sky".into(), ..Default::default() };
        self.pipeline().start_run(request).await.unwrap().into_inner().run.unwrap()
    }

    async fn end_of_run(&self) -> Run {
        let states =
            self.pipeline().watch_run(WatchRunRequest::default()).await.unwrap().into_inner();
        states.try_collect::<Vec<_>>().await.unwrap().pop().unwrap().run.unwrap()
    }

    async fn source(&self, source_id: i64) -> Result<GetSourceResponse, Status> {
        Ok(self
            .pipeline()
            .get_source(GetSourceRequest { run: None, source_id })
            .await?
            .into_inner())
    }
}

#[tokio::test]
async fn health_and_reflection_answer() {
    let service = Service::start(&[]);
    let check = HealthCheckRequest { service: "triplet.v1.PipelineService".into() };
    let health = HealthClient::new(service.channel.clone()).check(check).await.unwrap();
    assert_eq!(health.into_inner().status(), ServingStatus::Serving);

    let list = reflection::server_reflection_request::MessageRequest::ListServices(String::new());
    let request =
        reflection::ServerReflectionRequest { host: String::new(), message_request: Some(list) };
    let mut client =
        reflection::server_reflection_client::ServerReflectionClient::new(service.channel.clone());
    let mut replies =
        client.server_reflection_info(stream::iter([request])).await.unwrap().into_inner();
    let listed = format!("{:?}", replies.message().await.unwrap());
    assert!(
        listed.contains("triplet.v1.PipelineService")
            && listed.contains("triplet.v1.WorkerService")
    );
}

#[tokio::test]
async fn an_upload_is_idempotent_and_nothing_that_it_holds_disappears() {
    let service = Service::start(&[]);
    let mut blank = reduced_transit(8, 0.0);
    blank.segments[0].flux.fill(f64::NAN);
    let batch = [reduced_transit(7, 40.0), reduced_transit(7, 42.0), blank];
    let first = service.upload("night 1", &batch).await.unwrap();
    let again = service.upload("night 1", &batch).await.unwrap();
    assert_eq!(
        (first.already_stored, again.already_stored, again.batch_id),
        (false, true, first.batch_id)
    );
    assert_eq!(
        service.upload("night 1", &batch[..1]).await.unwrap_err().code(),
        Code::AlreadyExists
    );
    service.upload("overlapping", &batch[..1]).await.unwrap();
    let mut ragged = reduced_transit(9, 0.0);
    ragged.segments[0].flux.pop();
    assert_eq!(
        service.upload("ragged", &[ragged]).await.unwrap_err().code(),
        Code::InvalidArgument
    );

    let mut corrected_twice = reduced_transit(9, 0.0);
    let transit = corrected_twice.transit.as_mut().unwrap();
    transit.set_frame(triplet_proto::v1::Frame::Barycentric);
    transit.barycentric_correction = Some(12.0);
    let refusal = service.upload("twice", &[corrected_twice]).await.unwrap_err();
    assert!(refusal.code() == Code::InvalidArgument && refusal.message().contains("count twice"));

    assert_eq!(service.start_run().await.transit_count, 4);
    service.upload("too late", &[reduced_transit(9, 0.0)]).await.unwrap();
    let _worker = service.coordinator.worker();
    assert_eq!(service.end_of_run().await.state(), RunState::Succeeded);

    let reasons = |star: &GetSourceResponse| -> Vec<String> {
        star.transits
            .iter()
            .map(|result| result.rejected_because.clone())
            .filter(|why| !why.is_empty())
            .collect()
    };
    let (star, blank) = (service.source(7).await.unwrap(), service.source(8).await.unwrap());
    assert_eq!(
        (reasons(&star), reasons(&blank)),
        (vec!["resubmitted".into()], vec!["outside_band".into()])
    );
    assert!((star.source.unwrap().radial_velocity() - 41.0).abs() < 1.0);
    assert_eq!(service.source(9).await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn of_the_copies_of_a_transit_the_last_that_is_usable_counts() {
    let service = Service::start(&[]);
    for (file, km_s) in [("m", 10.0), ("z", 90.0), ("a", 50.0), ("b", f64::NAN)] {
        let mut copy = reduced_transit(7, if km_s.is_nan() { 0.0 } else { km_s });
        let transit = copy.transit.get_or_insert_default();
        (transit.transit_id, transit.file) = (Some(1), file.to_owned());
        if km_s.is_nan() {
            copy.segments[0].flux.fill(f64::NAN);
        }
        service.upload(file, &[copy]).await.unwrap();
    }
    service.start_run().await;
    let _worker = service.coordinator.worker();
    service.end_of_run().await;
    let GetSourceResponse { source, transits } = service.source(7).await.unwrap();
    assert!((source.unwrap().radial_velocity() - 50.0).abs() < 1.0);
    assert_eq!(transits.iter().filter(|it| it.rejected_because == "resubmitted").count(), 3);
}

#[tokio::test]
async fn a_crowded_shard_is_regrouped_and_results_stream_whole_across_pages() {
    let service = Service::start(&[]);
    let star = |i: i64| if i < 2100 { 1 } else { i };
    let transits: Vec<_> =
        (0..2300).map(|i| reduced_transit(star(i), 20.0 + i as f64 * 1e-6)).collect();
    for (key, batch) in transits.chunks(800).enumerate() {
        service.upload(&key.to_string(), batch).await.unwrap();
    }
    service.start_run().await;
    let _workers = [service.coordinator.worker(), service.coordinator.worker()];
    let stages: Vec<_> =
        service.end_of_run().await.stages.into_iter().map(|stage| stage.stage).collect();
    assert_eq!(
        stages,
        [
            "determine_ap",
            "regroup",
            "single_transit_analysis",
            "orbits",
            "renormalisation",
            "multi_transit_analysis",
            "merge_summaries",
            "verification"
        ]
    );

    let pages = service.pipeline().stream_transits(StreamTransitsRequest::default()).await.unwrap();
    let pages: Vec<_> = pages.into_inner().try_collect().await.unwrap();
    let ids = pages
        .into_iter()
        .flat_map(|page| page.transits)
        .map(|row| row.transit.unwrap().source_id());
    assert!(ids.eq((0..2300).map(star)));
    assert_eq!(service.source(1).await.unwrap().source.unwrap().rv_nb_transits, 2100);
}

#[tokio::test]
async fn the_summaries_of_many_shards_are_merged_and_a_daily_run_regroups_only_what_is_new() {
    let service = Service::start(&[]);
    let _workers = [service.coordinator.worker(), service.coordinator.worker()];
    // One star makes its shard split at every level, and the others then lie in over 64 shards.
    let depth_shared = |id| holding(id).zip(holding(1)).take_while(|(a, b)| a == b).count();
    let at_depth = |depth| (2..).filter(move |&id| depth_shared(id) == depth).take(60);
    let stars = Vec::from_iter((0..3).flat_map(at_depth));
    assert!(
        HashSet::<i64>::from_iter(stars.iter().filter_map(|&id| holding(id).nth(depth_shared(id))))
            .len()
            > 64
    );
    let blank = |place: usize| {
        let mut transit = reduced_transit(1, 0.0);
        transit.transit.get_or_insert_default().transit_id = Some(place as i64);
        transit.segments[0].flux.fill(f64::NAN);
        transit
    };
    service.upload("crowd", &Vec::from_iter((0..2100).map(blank))).await.unwrap();
    let of_star = |&id: &i64| reduced_transit(id, 20.0);
    service.upload("first", &Vec::from_iter(stars.iter().map(of_star))).await.unwrap();
    service.start_run().await;
    let tasks_of = |run: &Run, stage: &str| {
        let of_stage = run.stages.iter().find(|it| it.stage == stage).unwrap();
        of_stage.task_count - of_stage.reused_count
    };
    let whole = service.end_of_run().await;
    assert_eq!([tasks_of(&whole, "merge"), tasks_of(&whole, "verification")], [4, 1]);

    let deepest = stars[stars.len() - 1];
    service.upload("later", &[reduced_transit(deepest, 22.0)]).await.unwrap();
    let recipe = Some(start_run_request::Recipe::RecipeToml(whole.recipe_toml));
    let daily =
        StartRunRequest { dataset: whole.dataset, recipe, daily: true, ..Default::default() };
    service.pipeline().start_run(daily).await.unwrap();
    let daily = service.end_of_run().await;
    assert_eq!([tasks_of(&daily, "regroup"), tasks_of(&daily, "single_transit_analysis")], [2, 1]);
    assert_eq!(service.source(deepest).await.unwrap().source.unwrap().rv_nb_transits, 2);
    let verified = service.pipeline().get_verification(GetVerificationRequest::default()).await;
    let figures = verified.unwrap().into_inner().verification.unwrap().figures;
    let sources = figures.iter().filter(|it| it.name == "sources" && it.by == "reason");
    assert_eq!(sources.map(|it| it.value).sum::<f64>(), 181.0);
}

#[tokio::test]
async fn a_lease_that_has_passed_to_another_worker_is_void() {
    let service = Service::start(&["--lease-seconds", "1"]);
    service.upload("only", &[reduced_transit(1, 0.0)]).await.unwrap();
    let code_version = service.start_run().await.code_version;
    let mut worker = WorkerServiceClient::new(service.channel.clone());
    let stranger =
        LeaseTaskRequest { worker: "old".into(), code_version: "0.0.1".into(), store_owner: None };
    assert_eq!(worker.lease_task(stranger).await.unwrap_err().code(), Code::FailedPrecondition);

    let request = LeaseTaskRequest { worker: "slow".into(), code_version, store_owner: None };
    let stale = worker.lease_task(request.clone()).await.unwrap().into_inner();
    let fresh = worker.lease_task(request).await.unwrap().into_inner();
    assert_eq!(stale.task, fresh.task);
    let renewed = worker.heartbeat(HeartbeatRequest { lease: stale.lease }).await;
    let completed =
        worker.complete_task(CompleteTaskRequest { lease: stale.lease, output: None }).await;
    assert_eq!([renewed.unwrap_err().code(), completed.unwrap_err().code()], [Code::Aborted; 2]);

    worker.heartbeat(HeartbeatRequest { lease: fresh.lease }).await.unwrap();
    let passing =
        FailTaskRequest { lease: fresh.lease, cause: "no memory".into(), ..Default::default() };
    worker.fail_task(passing).await.unwrap();
    let _worker = service.coordinator.worker();
    assert_eq!(service.end_of_run().await.state(), RunState::Succeeded);
}
