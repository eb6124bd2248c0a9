//! What each call and page needs.

use triplet_proto::v1::Role;

use super::limits::Lane;

#[derive(Clone, Copy)]
pub enum Rule {
    /// For probes, which have no token.
    Open,
    Needs(Role, Lane),
    /// For what shows every dataset at once, and so is refused to a token that is limited to some.
    NeedsAllDatasets(Role, Lane),
}

impl Rule {
    /// A call that is not named here is for admins alone.
    pub fn of_call(path: &str) -> Self {
        let client = |role| Self::Needs(role, Lane::Client);
        match path.trim_start_matches('/').split_once('/').unwrap_or_default() {
            ("grpc.health.v1.Health", "Check") => Self::Open,
            ("triplet.v1.WorkerService", _) => Self::Needs(Role::Worker, Lane::Worker),
            ("triplet.v1.PipelineService", "UploadBatch") => {
                Self::Needs(Role::Submit, Lane::Upload)
            }
            (
                "triplet.v1.PipelineService",
                "StartRun" | "CancelRun" | "RetryRun" | "TriggerSchedule",
            ) => client(Role::Submit),
            (
                "triplet.v1.PipelineService",
                "ListRuns" | "GetRun" | "WatchRun" | "StreamSources" | "StreamTransits"
                | "StreamCalibrations" | "StreamMeanSpectra" | "GetSource" | "GetVerification"
                | "ListSchedules",
            )
            | ("triplet.v1.AdminService", "ListDatasets")
            | ("grpc.health.v1.Health", "Watch")
            | (_, "ServerReflectionInfo") => client(Role::Read),
            _ => Self::Needs(Role::Admin, Lane::Admin),
        }
    }

    /// A page that is not named here is not for tokens that are limited to datasets.
    pub fn of_page(path: &str) -> Self {
        match path {
            "/healthz" | "/readyz" => Self::Open,
            "/" | "/live.js" => Self::Needs(Role::Read, Lane::Page),
            _ if path.starts_with("/runs/") => Self::Needs(Role::Read, Lane::Page),
            _ => Self::NeedsAllDatasets(Role::Read, Lane::Page),
        }
    }
}
