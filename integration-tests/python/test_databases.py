"""A Postgres that others have set up: behind PgBouncer, or with pgmq in it already."""

import shutil

import pytest
from processes import Coordinator, Process, free_port, is_listening, wait_until
from support import table_of, triplet


def pgbouncer(postgres, mode, round_robin=0):
    """Gives the URL of the database `pooled` through it."""
    port, settings = free_port(), postgres.folder / "pgbouncer.ini"
    postgres.sql(f"CREATE DATABASE pooled_{port}")
    settings.write_text(
        f"[databases]\npooled = host={postgres.folder} dbname=pooled_{port} user=triplet\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = any\npool_mode = {mode}\nserver_round_robin = {round_robin}\n"
    )
    Process("pgbouncer", *["--user", postgres.owner] * bool(postgres.owner), settings)
    wait_until("PgBouncer listens", lambda: is_listening(port))
    return f"postgres://triplet@127.0.0.1:{port}/pooled"


needs_pgbouncer = pytest.mark.skipif(not shutil.which("pgbouncer"), reason="needs PgBouncer")


def assert_works(coordinator, spectrum):
    coordinator.worker()
    assert table_of(coordinator("submit", spectrum, "--wait")).state[0] == "succeeded"
    coordinator("dataset", "collect")


@needs_pgbouncer
def test_a_run_works_through_pgbouncer_that_pools_sessions(postgres, spectrum):
    url = pgbouncer(postgres, "session")
    assert_works(Coordinator("--database-url", url, "--store=store"), spectrum)


@needs_pgbouncer
@pytest.mark.parametrize("round_robin", [0, 1])
def test_pgbouncer_that_pools_transactions_is_refused_at_the_start(postgres, round_robin):
    flags = ["--database-url", pgbouncer(postgres, "transaction", round_robin), "--store=store"]
    addresses = ["--listen=127.0.0.1:0", "--http=127.0.0.1:0"]
    assert "pool_mode = session" in triplet("serve", *addresses, *flags, status=1).stderr


def test_a_pgmq_that_is_there_already_serves_even_if_its_queue_was_not_restored(postgres, spectrum):
    """An extension makes the same objects as Triplet's own copy, less the table of migrations."""
    flags = postgres.create("installed")
    first = Coordinator(*flags)
    first("submit", spectrum)
    wait_until("it is planned", lambda: postgres.sql("TABLE pgmq.q_triplet_tasks", "installed"))
    first.stop()
    foreign = "DROP TABLE pgmq.__pgmq_migrations; SELECT pgmq.drop_queue('triplet_tasks')"
    postgres.sql(foreign, "installed")
    assert_works(Coordinator(*flags), spectrum)
    assert postgres.sql("SELECT state FROM runs", "installed").split() == ["succeeded"] * 2
