"""S3, Slurm, and the files in deploy/."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from processes import Coordinator, Process, catalogue, s3_client, s3_variables
from proxy import Proxy
from support import ROOT, table_of, triplet

DEPLOY = ROOT / "deploy"


def test_a_run_on_s3_with_workers_that_read_it_directly(mission, undisturbed):
    variables = s3_variables()
    coordinator = Coordinator(**variables)
    coordinator("submit", *mission)

    # Far less may pass between the workers and the coordinator than they read.
    proxy = Proxy([int(coordinator.url.rsplit(":")[-1])])
    proxy.bytes_until_cut = allowance = 1 << 40
    for _ in range(2):
        Process("triplet", "worker", "--server", proxy.url, "--threads=1", **variables)
    read_bytes = table_of(coordinator("status", "--wait")).read_bytes[0]
    assert coordinator.catalogue() == undisturbed
    assert allowance - proxy.bytes_until_cut < read_bytes / 10
    assert not Path("triplet-data/store").exists()

    coordinator("dataset", "delete", "default")
    coordinator("dataset", "collect")
    objects = s3_client(variables).list_objects_v2(Bucket="spectra")["Contents"]
    assert [it["Key"] for it in objects] == ["survey/keeper", "survey/owner"]


@pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("slurmctld"), reason="needs root and Slurm"
)
def test_a_slurm_job_array_does_a_run_and_exits(mission, undisturbed):
    script = Path(__file__).with_name("one_node_slurm.sh")
    isolated = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    cluster = Process(*isolated, "bash", script, DEPLOY / "slurm/workers.sbatch", *mission)
    assert cluster.wait(600) == 0, cluster.log()
    assert catalogue("out") == undisturbed
    logs = [path.read_text() for path in Path().glob("triplet-*.log")]
    assert ["task done" in log and "no task" in log for log in logs] == [True, True]


def test_the_manifests_pass_strict_validation():
    subprocess.run(["kubernetes-validate", "--strict", *DEPLOY.glob("kubernetes/*")], check=True)


def test_the_deployments_use_only_flags_and_variables_that_exist():
    helps = triplet("serve", "--help").stdout + triplet("worker", "--help").stdout
    files = [DEPLOY / "compose.yaml", *DEPLOY.glob("kubernetes/*"), *DEPLOY.glob("slurm/*")]
    lines = [line for path in files for line in path.read_text().splitlines()]
    text = " ".join(line for line in lines if "SBATCH" not in line and "pg_isready" not in line)
    used = set(re.findall(r"TRIPLET_\w+|--[a-z][a-z-]+", text)) - {"TRIPLET_WORKER_TOKEN"}
    assert len(used) > 10
    assert used <= set(re.findall(r"TRIPLET_\w+|--[a-z][a-z-]+", helps))
