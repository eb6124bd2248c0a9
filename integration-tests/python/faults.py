"""The kinds of fault. Each is a method that also mends it, at once or in the background."""

import ctypes
import shutil
import signal
import tempfile
import threading
import time
from pathlib import Path

from fault_cluster import LEASE_SECONDS

AT_FDCWD, RENAME_EXCHANGE = -100, 2

ANY_TIME = [
    "change_isolation",
    "cut_connections",
    "delete_dataset",
    "kill_coordinator",
    "stop_postgres",
    "swap_store",
]
ON_OWN_DISKS = ["fill_disk", "lose_power"]
# Workers are idle during an upload, and `collect` is refused during a run.
IN_AN_UPLOAD = ["break_upload", "collect", "stop_postgres_in_collect"]
IN_A_RUN = ["freeze_worker", "kill_worker"] * 2


def exchange(first, second):
    """Swaps two folders in one step, as a mount does."""
    paths = [AT_FDCWD, bytes(first), AT_FDCWD, bytes(second)]
    assert ctypes.CDLL(None).renameat2(*paths, RENAME_EXCHANGE) == 0


class Faults:
    """What can be done to `cluster` while `client` uploads or runs the raw dataset `mission`."""

    def __init__(self, cluster, mission, random):
        self.cluster, self.mission, self.random = cluster, mission, random
        self.client = None
        self.clearing = []

    def kinds(self, own):
        """Those that this machine can do, with the phase's `own`, in a new order."""
        kinds = ANY_TIME + ON_OWN_DISKS * bool(self.cluster.disks) + own
        return self.random.sample(kinds, len(kinds))

    def kill_worker(self):
        place = self._busy_worker()
        self.cluster.workers[place].kill()
        self.cluster.workers[place] = self.cluster.new_worker(place)

    def freeze_worker(self):
        frozen = self.cluster.workers[self._busy_worker()]
        frozen.send_signal(signal.SIGSTOP)
        threading.Timer(LEASE_SECONDS + 1, frozen.send_signal, [signal.SIGCONT]).start()

    def kill_coordinator(self):
        place = self.random.randrange(2)
        self.cluster.coordinators[place].kill()
        self.cluster.coordinators[place].wait()
        self.cluster.coordinators[place] = self.cluster.new_coordinator(place)

    def stop_postgres(self):
        self.cluster.postgres.stop()
        self._pause(0.2)
        self.cluster.start_postgres()

    def cut_connections(self):
        self.cluster.proxy.cut()

    def break_upload(self):
        self.cluster.proxy.bytes_until_cut = self.random.randrange(1, 1_000_000)

    def fill_disk(self):
        with self.random.choice(self.cluster.disks).full():
            time.sleep(self.random.uniform(0.2, 0.6))
        self.cluster.start_postgres()

    def lose_power(self):
        """The client is on another machine, and does not send again what was acknowledged."""
        self.cluster.kill()
        self.cluster.postgres.stop()
        for disk in self.cluster.disks:
            disk.lose_power()
        self.cluster.start_postgres()
        self.cluster.start()

    def swap_store(self):
        """An empty folder takes the store's place, and whatever is written to it is lost."""
        stand_in = Path(tempfile.mkdtemp(dir=self.cluster.store.parent))
        exchange(self.cluster.store, stand_in)
        time.sleep(self.random.uniform(0.1, 0.5))
        exchange(self.cluster.store, stand_in)
        shutil.rmtree(stand_in, ignore_errors=True)

    def change_isolation(self):
        """From READ COMMITTED to REPEATABLE READ, or back. Sessions are ended, to take it up."""
        session = self.cluster.session
        session.close()
        is_strict = session.line("SHOW default_transaction_isolation") == "repeatable read"
        self.cluster.postgres.sql(
            f"ALTER DATABASE {self.cluster.database} SET default_transaction_isolation"
            f" = '{'read committed' if is_strict else 'repeatable read'}';"
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
            f" WHERE datname = '{self.cluster.database}'"
        )

    def delete_dataset(self):
        name = self._share_batches()
        self.client.send_signal(signal.SIGCONT)
        self.clearing.append(self._command("dataset", "delete", name))

    def collect(self):
        """The client has sent some batches of the deleted dataset, and is yet to send others."""
        deleting = self._command("dataset", "delete", self._share_batches())
        assert deleting.wait() == 0, deleting.log()
        self.clearing.append(self._command("dataset", "collect"))
        self._pause(0.05)
        self.client.send_signal(signal.SIGCONT)

    def stop_postgres_in_collect(self):
        self.collect()
        self._pause(0.05)
        self.stop_postgres()

    def finish_clearing(self):
        """A `delete` whose answer was lost finds no dataset when it asks again."""
        while self.clearing:
            command = self.clearing.pop()
            assert command.wait() == 0 or "there is no dataset" in command.log(), command.log()

    def _share_batches(self):
        """Holds the client, uploads some of its files to another dataset, and names that."""
        self.client.send_signal(signal.SIGSTOP)
        # To upload a lost batch again would mend it.
        assert not self.cluster.lost_batches()
        folder = Path(tempfile.mkdtemp(prefix="other-", dir="."))
        # `submit` may take a few random transits for a dataset with a mistake, so these are fixed.
        chosen = [*self.mission.glob("*.*"), *sorted(self.mission.glob("transits/*"))[::4]]
        chosen += self.mission.glob("special_sequences/*")
        chosen += self.random.sample(sorted(self.mission.glob("virtual_objects/*")), 3)
        for path in chosen:
            link = folder / path.relative_to(self.mission)
            link.parent.mkdir(exist_ok=True)
            link.symlink_to(path)
        name = f"other-{self.random.getrandbits(32)}"
        upload = self._command("submit", folder, "--no-run", "--dataset", name)
        assert upload.wait(600) == 0, upload.log()
        return name

    def _command(self, *arguments):
        coordinator = self.random.choice(self.cluster.coordinators)
        return self.cluster.client(*arguments, url=coordinator.url)

    def _busy_worker(self):
        # Whatever the choice is among, it takes one number, so that the seed fixes the later ones.
        places = self.cluster.busy_workers() or range(len(self.cluster.workers))
        return places[int(self.random.random() * len(places))]

    def _pause(self, longest_seconds):
        time.sleep(self.random.uniform(0, longest_seconds))
