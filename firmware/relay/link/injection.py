"""Feeds the engine with samples from the host, and traces internal values as it goes."""

import struct
from array import array

import micropython
from micropython import const

from ..engine import step
from ..settings import words
from .commands import Refused
from .server import expect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..engine import Engine

_COUNT_MASK = const(0x3FFFFFFF)
_INPUTS = const(13)
_INPUT = const(16)
_LOG_HEAD = const(49)
_LOG_ROWS = const(256)

_SAMPLE_BYTES = const(16)
_MOST_TRACED = const(64)

# The job that `_run` works through.
_J_SAMPLES = const(0)
_J_TRACED = const(1)  # words a sample
_J_OFFSETS = const(2)  # bytes from m to each


@micropython.viper
def _run(engine, job: ptr32, counts: ptr16, trace: ptr32) -> int:
    """Process samples until the job is done or the log is half full. Returns how many."""
    address = engine.address
    plan = engine.plan
    m = ptr32(address)
    first_event = m[_LOG_HEAD]
    done = 0
    while done < job[_J_SAMPLES] and (m[_LOG_HEAD] - first_event) & _COUNT_MASK < _LOG_ROWS // 2:
        index = 0
        while index < 8:
            m[_INPUT + index] = (counts[1 + 8 * done + index] ^ 0x8000) - 0x8000
            index += 1
        step(address, plan)
        index = 0
        while index < job[_J_TRACED]:
            trace[done * job[_J_TRACED] + index] = ptr32(int(m) + job[_J_OFFSETS + index])[0]
            index += 1
        done += 1
    return done


class Injection:
    """One run. `traced` lists words of m or of an element's state, as in b"40 41 elements.trip:0"."""

    def __init__(self, engine: "Engine", traced: bytes, most_payload: int) -> None:
        self._engine = engine
        names = traced.split()
        if len(names) > _MOST_TRACED:
            raise Refused("at most %d values can be traced" % _MOST_TRACED)
        self._job = array("i", [0, len(names)] + [self._offset(name) for name in names])
        self._most = (most_payload - 6) // max(_SAMPLE_BYTES, 4 * len(names))
        self._trace = words(self._most * len(names) or 1)

    def _offset(self, name: bytes) -> int:
        try:
            owner, _, word = name.decode().rpartition(":")
            block = self._engine.states[owner] if owner else self._engine.m
            if 0 <= int(word) < len(block):
                return self._engine.offset(block) + 4 * int(word)
        except (KeyError, ValueError):
            pass
        raise Refused("cannot trace %r" % name)

    def samples(self, payload: bytes) -> bytes:
        expect(payload, 2)
        if (len(payload) - 2) % _SAMPLE_BYTES:
            raise Refused("a sample is %d bytes" % _SAMPLE_BYTES)
        engine, job = self._engine, self._job
        engine.m[_INPUTS] = payload[0]
        job[_J_SAMPLES] = min(len(payload) // _SAMPLE_BYTES, self._most)
        micropython.heap_lock()
        try:
            done = _run(engine, job, payload, self._trace)
        finally:
            micropython.heap_unlock()
        trace = bytes(memoryview(self._trace)[: done * job[_J_TRACED]])
        return struct.pack("<HI", done, engine.m[_LOG_HEAD]) + trace
