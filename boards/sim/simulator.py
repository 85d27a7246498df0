"""The `sim` board on MicroPython's Unix port: no converter, and standard input and output for a link."""

import select
import sys
import time

from relay.app import App
from relay.board import Board


class Simulator(Board):
    name = "sim"
    most_payload = 4102  # 256 samples
    folder = sys.argv[1]
    host_timeout_ms = 0  # the process ends with its link

    def __init__(self) -> None:
        self._port = open(0, "r+b")  # the host made it non-blocking
        self._buffer = bytearray(8192)
        self._readable = select.poll()
        self._readable.register(self._port, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(self._port, select.POLLOUT)

    def clock_us(self) -> int:
        return time.time_ns() // 1000

    def receive(self, wait_ms: int) -> bytes:
        for _, event in self._readable.poll(wait_ms):
            if event & select.POLLHUP:
                sys.exit()
            return bytes(memoryview(self._buffer)[: self._port.readinto(self._buffer) or 0])
        return b""

    def send(self, data: bytes) -> None:
        while data:
            for _, event in self._writable.poll(-1):
                if event & select.POLLHUP:
                    sys.exit()
            data = data[self._port.write(data) or 0 :]


App(Simulator()).run()
