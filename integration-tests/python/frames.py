"""HTTP/2 by its frames (RFC 9113), for what grpcio will not do: be silent, or read nothing."""

import socket
import struct

from processes import PATIENCE_SECONDS

DATA, HEADERS, RST_STREAM, SETTINGS, PING, WINDOW_UPDATE = 0, 1, 3, 4, 6, 8
CANCEL = 8
END_STREAM = ACK = 1
END_HEADERS = INITIAL_WINDOW_SIZE = 4
# The `grpc-status` 16, as HPACK's Huffman code writes it (RFC 7541, appendix B).
UNAUTHENTICATED = b"\x82\x0b\x9f"


def silent(address):
    host, port = address.split("//")[-1].split(":")
    return socket.create_connection((host, int(port)), PATIENCE_SECONDS)


class Connection:
    """A connection that lets the server send no data until `read_to_end`."""

    def __init__(self, address):
        self.socket = silent(address)
        self.socket.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
        self.send(SETTINGS, 0, 0, struct.pack(">HI", INITIAL_WINDOW_SIZE, 0))
        self.receive(SETTINGS)

    def send(self, kind, flags, stream, content):
        head = len(content).to_bytes(3) + struct.pack(">BBI", kind, flags, stream)
        self.socket.sendall(head + content)

    def read(self, length):
        content = b""
        while len(content) < length:
            if not (more := self.socket.recv(length - len(content))):
                raise ConnectionResetError
            content += more
        return content

    def receive(self, wanted):
        """The flags and the content of the next frame of a kind."""
        while True:
            head = self.read(9)
            kind, flags, content = head[3], head[4], self.read(int.from_bytes(head[:3]))
            if kind == PING and not flags & ACK:
                self.send(PING, ACK, 0, content)
            elif kind == wanted:
                return flags, content

    def call(self, path, token):
        """Makes its one call, with an empty message, and waits until the answer has begun."""
        fields = {":method": "POST", ":scheme": "http", ":path": path, ":authority": "localhost"}
        fields |= {"content-type": "application/grpc", "authorization": f"Bearer {token}"}
        block = b"".join(
            bytes([0, len(name), *name.encode(), len(value), *value.encode()])
            for name, value in fields.items()
        )
        self.send(HEADERS, END_HEADERS, 1, block)
        self.send(DATA, END_STREAM, 1, bytes(5))
        flags, _ = self.receive(HEADERS)
        assert not flags & END_STREAM, f"{path} was refused"
        return self

    def cancel(self):
        self.send(RST_STREAM, 0, 1, struct.pack(">I", CANCEL))

    def read_to_end(self):
        """The trailers of its call."""
        for stream in (0, 1):
            self.send(WINDOW_UPDATE, 0, stream, struct.pack(">I", 1 << 30))
        return self.receive(HEADERS)[1]

    def is_open(self):
        try:
            self.send(PING, 0, 0, bytes(8))
            return bool(self.receive(PING))
        except ConnectionError:
            return False
