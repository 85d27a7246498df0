"""Offers an emulated Pico's USB port on a loopback socket, for mpremote and for `--target socket://...`."""

import contextlib
import select
import socket
import threading
from collections.abc import Iterator

from microrelay.emulator.pico import Pico

_SLICE_S = 0.002


@contextlib.contextmanager
def serve(pico: Pico, port: int = 0) -> Iterator[str]:
    """Runs the Pico in a thread, never faster than real time, and gives pyserial's name for its port.

    A reset of the chip drops the connection, as it makes a real board's port vanish.
    """
    stop = threading.Event()
    failures: list[Exception] = []

    def work(server: socket.socket) -> None:
        try:
            while not stop.is_set():
                pico.run(_SLICE_S)
                pico.serial.received.clear()  # nobody is listening
                if select.select([server], [], [], _SLICE_S)[0]:
                    with server.accept()[0] as host, contextlib.suppress(ConnectionError):
                        _converse(pico, host, stop)
        except Exception as error:
            failures.append(error)

    with socket.create_server(("127.0.0.1", port)) as server:
        thread = threading.Thread(target=work, args=(server,), daemon=True)
        thread.start()
        try:
            yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        finally:
            stop.set()
            thread.join()
            if failures:
                raise failures[0]


def _converse(pico: Pico, host: socket.socket, stop: threading.Event) -> None:
    host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    resets, received = pico.resets, pico.serial.received
    while not stop.is_set() and pico.resets == resets:
        if select.select([host], [], [], _SLICE_S if pico.rp2040.core.waiting else 0)[0]:
            if not (data := host.recv(4096)):
                return
            pico.serial.send(data)
        pico.run(_SLICE_S)
        host.sendall(received)
        received.clear()
