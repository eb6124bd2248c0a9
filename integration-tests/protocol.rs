//! The gRPC protocol, as another program would use it.

use futures::{TryStreamExt, stream};
use tempfile::{TempDir, tempdir};
use tonic::transport::Channel;
use tonic::{Code, Status};
use tonic_health::pb::health_client::HealthClient;
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus};
use tonic_reflection::pb::v1 as reflection;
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
