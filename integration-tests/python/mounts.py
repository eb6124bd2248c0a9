"""File systems that only the test and its children see: disks that fill up, and that lose power."""

import contextlib
import ctypes
import fcntl
import os
import struct
import subprocess
import tempfile
from pathlib import Path

from processes import wait_until

CLONE_NEWNS = 0x20000
# From the kernel's ext4.h: stop the file system at once, and flush neither its data nor its log.
EXT4_IOC_SHUTDOWN = 0x8004587D
EXT4_GOING_FLAGS_NOLOGFLUSH = 2
# By default ext4 writes much that nobody has synced, which would hide a missing sync.
FORGETFUL = "loop,data=writeback,noauto_da_alloc,commit=600"


def own_mounts():
    """Gives this process a mount namespace of its own, and says whether it could."""
    if os.geteuid() != 0 or ctypes.CDLL(None).unshare(CLONE_NEWNS) != 0:
        return False
    subprocess.run(["mount", "--make-rprivate", "/"], check=True)
    return True


@contextlib.contextmanager
def emptied(folder):
    """Lays an empty folder, held in memory, over `folder`."""
    subprocess.run(["mount", "-t", "tmpfs", "-o", "mode=755", "none", folder], check=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


class Disk:
    """A file system of ext4 on a loop device. Its image holds only what was written out."""

    def __init__(self, folder, megabytes):
        self.folder, self.image = folder, folder.with_suffix(".image")
        folder.mkdir()
        self.image.touch()
        subprocess.run(["mkfs.ext4", "-q", "-m0", self.image, f"{megabytes}M"], check=True)

    def mount(self):
        """Whether the machine can."""
        command = ["mount", "-o", FORGETFUL, self.image, self.folder]
        return subprocess.run(command, check=False).returncode == 0

    def sync(self):
        subprocess.run(["sync", "--file-system", self.folder], check=True)

    def lose_power(self):
        """Forgets all that was not synced. Whoever has a file open must be dying."""
        handle = os.open(self.folder, os.O_RDONLY)
        fcntl.ioctl(handle, EXT4_IOC_SHUTDOWN, struct.pack("I", EXT4_GOING_FLAGS_NOLOGFLUSH))
        os.close(handle)
        wait_until("the disk is free", self._unmount)
        assert self.mount()

    @contextlib.contextmanager
    def full(self):
        filler = self.folder / "filler"
        with filler.open("wb", buffering=0) as file:
            for size in (1 << 26, 1 << 20, 1 << 12):
                with contextlib.suppress(OSError):
                    while True:
                        os.posix_fallocate(file.fileno(), filler.stat().st_size, size)
        yield
        filler.unlink()
        self.sync()

    def _unmount(self):
        done = subprocess.run(["umount", self.folder], capture_output=True, check=False)
        return done.returncode == 0


@contextlib.contextmanager
def disks(**megabytes):
    """A disk for each name, or none where the machine has no loop device for this user."""
    if not own_mounts():
        yield []
        return
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, emptied(folder):
        made = [Disk(Path(folder, name), size) for name, size in megabytes.items()]
        yield made if all(disk.mount() for disk in made) else []
