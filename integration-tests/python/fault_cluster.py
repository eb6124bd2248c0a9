"""A service to strike faults at: Postgres, two coordinators behind a proxy, and three workers."""

import collections
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

from processes import Coordinator, Postgres, Process, wait_until, worker
from proxy import Proxy

LEASE_SECONDS = 1
# One worker uses the store itself, and the others go through a coordinator.
DIRECT_WORKER = 0

State = collections.namedtuple("State", "batches has_mission tasks_done leases most_leases run")
BATCHES = "batches JOIN datasets USING (dataset_id) WHERE name = 'default'"
STATE = f"""
    SELECT (SELECT count(*) FROM {BATCHES}),
           (SELECT count(*) FROM {BATCHES} AND product = 'mission'),
           (SELECT count(*) FROM tasks WHERE state = 'done'),
           coalesce(sum(read_ct), 0), coalesce(max(read_ct), 0), (SELECT max(state) FROM runs)
    FROM pgmq.q_triplet_tasks
"""
# The blobs of a collector that was struck may not be uploaded for a minute. Here it deletes them in
# a moment or never, so that time is cut short, as the lease is.
SHORT_CONDEMNATION = """
    CREATE FUNCTION shorten() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN NEW.until := clock_timestamp() + ''2 seconds''; RETURN NEW; END';
    CREATE TRIGGER shorten BEFORE INSERT ON condemned_blobs FOR EACH ROW EXECUTE FUNCTION shorten()
"""


def reserved_port():
    """A socket that keeps a port from everyone but a coordinator, which sets SO_REUSEADDR too."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


class Session:
    """A psql that stays, since to start one for each look would take a third of a core."""

    def __init__(self, postgres, database):
        self.postgres, self.database, self.psql = postgres, database, None

    def line(self, query):
        """The one line of the answer. It starts Postgres if a fault has brought that down."""
        return wait_until("Postgres answers", lambda: self._ask(query))[:-1]

    def close(self):
        """Gives the messages of psql."""
        psql, self.psql = self.psql, None
        return psql.communicate()[1].decode() if psql else ""

    def _ask(self, query):
        if not self.psql:
            flags = ["-qAtX", "-v", "ON_ERROR_STOP=1", self.postgres.url(self.database)]
            pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
            self.psql = subprocess.Popen([self.postgres.programs / "psql", *flags], **pipes)
        try:
            os.write(self.psql.stdin.fileno(), f"{query};\n".encode())
        except BrokenPipeError:
            pass
        else:
            if line := self.psql.stdout.readline():
                return line.decode()
        messages = self.close()
        assert "LINE " not in messages, messages
        if "connection to server on socket" in messages:
            self.postgres.start()
        return None


class Cluster:
    """Its Postgres and its disks serve many rounds, each with a new database and a new store."""

    def __init__(self, disks):
        self.disks = disks
        self.postgres = Postgres(disks[0].folder if disks else "/tmp")  # noqa: S108
        self.postgres.sql(
            "ALTER SYSTEM SET max_wal_size = '128MB';"
            "ALTER SYSTEM SET shared_buffers = '32MB';"
            + "ALTER SYSTEM SET recovery_init_sync_method = syncfs;"
            * bool(disks)
        )
        self.store = (disks[1].folder if disks else Path.cwd()) / "store"
        self.holders = [reserved_port(), reserved_port()]
        self.ports = [holder.getsockname()[1] for holder in self.holders]
        self.proxy = Proxy(self.ports)
        self.session, self.database = None, None
        self.coordinators, self.workers = [], []

    def begin(self, database):
        """Starts the service with nothing stored, so that no earlier copy can hide a loss."""
        self.database, self.session = database, Session(self.postgres, database)
        self.postgres.sql(f"CREATE DATABASE {database}")
        for disk in self.disks:
            disk.sync()
        self.start()
        self.postgres.sql(SHORT_CONDEMNATION, database)

    def end(self):
        """Stops the service, and gives the processes that did not end well."""
        processes = self.workers + self.coordinators
        for process in self.workers:
            process.send_signal(signal.SIGCONT)
            process.terminate()
        for process in self.workers:
            process.wait()
        failed = [process for process in processes if process.stop() != 0]
        self.session.close()
        self.postgres.sql(f"DROP DATABASE {self.database} WITH (FORCE)")
        shutil.rmtree(self.store)
        return failed

    def close(self):
        self.kill()
        if self.session:
            self.session.close()
        self.proxy.close()
        self.postgres.remove()
        for holder in self.holders:
            holder.close()

    def start(self):
        self.coordinators = [self.new_coordinator(place) for place in range(2)]
        self.workers = [self.new_worker(place) for place in range(3)]

    def kill(self):
        for process in self.workers + self.coordinators:
            process.kill()
        for process in self.workers + self.coordinators:
            process.wait()

    def start_postgres(self):
        wait_until("Postgres is back", self.postgres.start)

    def new_coordinator(self, place):
        flags = ["--database-url", self.postgres.url(self.database), "--store", self.store]
        return Coordinator(*flags, "--lease-seconds", LEASE_SECONDS, port=self.ports[place])

    def new_worker(self, place):
        return worker(self.proxy.url, *["--store", self.store] * (place == DIRECT_WORKER))

    def client(self, *arguments, url=None):
        return Process("triplet", *arguments, "--server", url or self.proxy.url)

    def state(self):
        """How far the work has come. No process may have died of a fault that it was to outlive."""
        direct = self.workers[DIRECT_WORKER]
        if direct.poll() is not None and "not the coordinator's" in direct.log():
            # It started on a store that was swapped, and was right to refuse it.
            self.workers[DIRECT_WORKER] = self.new_worker(DIRECT_WORKER)
        for process in self.workers + self.coordinators:
            assert process.returncode is None, process.log()[-2000:]
            process.poll()
        *counts, run = self.session.line(STATE).split("|")
        return State(*map(int, counts), run)

    def busy_workers(self):
        """The places of those that hold a lease."""
        names = self.session.line(
            "SELECT string_agg(worker, ' ') FROM pgmq.q_triplet_tasks"
            " JOIN tasks ON task_id = message::text::bigint WHERE vt > now()"
        )
        pids = {int(name.rsplit(":")[-1]) for name in names.split()}
        return [place for place, it in enumerate(self.workers) if it.pid in pids]

    def lost_batches(self):
        """Those that the database knows, and whose content is gone."""
        names = self.session.line(f"SELECT string_agg(blob, ' ') FROM {BATCHES}")
        blobs = [self.store / name[:2] / name for name in names.split()]
        return [blob.name for blob in blobs if not (blob.exists() and blob.stat().st_size)]
