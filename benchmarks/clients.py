"""Many clients in one thread, which send prepared bytes, and so take little of the server's machine."""

import selectors
import socket
import time
from collections.abc import Iterable, Sequence


def prepared(method: str, path: str, body: bytes = b"") -> bytes:
    headers = f"Host: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
    return f"{method} {path} HTTP/1.1\r\n{headers}\r\n\r\n".encode() + body


def send_all(url: str, requests: Iterable[bytes], clients: int = 1) -> Sequence[float]:
    """Each request's seconds. A client sends its next as soon as it has an answer, which must be all good."""
    waiting, seconds = iter(requests), []
    address = "127.0.0.1", int(url.rpartition(":")[2])
    with selectors.DefaultSelector() as selector:

        def send_next(client: socket.socket) -> None:
            if (request := next(waiting, None)) is None:
                selector.unregister(client)
                client.close()
            else:
                state[client] = time.perf_counter(), bytearray()
                client.sendall(request)

        state: dict[object, tuple[float, bytearray]] = {}
        for _ in range(clients):
            client = socket.create_connection(address, timeout=300)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(client, selectors.EVENT_READ, client)
            send_next(client)
        while selector.get_map():
            if not (ready := selector.select(300)):
                raise TimeoutError("The server does not answer")
            for key, _ in ready:
                started, answer = state[key.data]
                if not (more := key.data.recv(2**16)):
                    raise ConnectionError("The server has closed a connection")
                answer += more
                if _is_whole(answer):
                    seconds.append(time.perf_counter() - started)
                    send_next(key.data)
    return seconds


def _is_whole(answer: bytearray) -> bool:
    head, gap, body = answer.partition(b"\r\n\r\n")
    if not gap or len(body) < int(head.partition(b"content-length: ")[2].partition(b"\r")[0]):
        return False
    if not head.startswith(b"HTTP/1.1 200") or b'"rejected":[{' in body or body.startswith(b'{"accepted":0'):
        raise RuntimeError(f"The server has answered {bytes(answer[:800])!r}")
    return True
