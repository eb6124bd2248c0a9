"""A TCP proxy on loopback that spreads connections over coordinators, and can cut them."""

import contextlib
import itertools
import socket
import threading


class Proxy:
    """It runs until `close`."""

    def __init__(self, ports):
        self.ports = itertools.cycle(ports)
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.sockets = set()
        self.bytes_until_cut = None
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        for each in list(self.sockets):
            self._end(each)

    def close(self):
        self._end(self.listener)
        self.cut()

    def passing(self, chunk):
        """Is told of each chunk before it is sent on."""

    def _end(self, each):
        self.sockets.discard(each)
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, server = self.listener.accept()[0], socket.socket()
                server.connect_ex(("127.0.0.1", next(self.ports)))
                for ends in [(client, server), (server, client)]:
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self.sockets.add(ends[0])
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        with contextlib.suppress(OSError):
            while chunk := source.recv(1 << 16):
                if (left := self.bytes_until_cut) is not None:
                    self.bytes_until_cut = left - len(chunk) if left > len(chunk) else None
                    if self.bytes_until_cut is None:
                        break
                self.passing(chunk)
                sink.sendall(chunk)
        self._end(source)
        self._end(sink)
