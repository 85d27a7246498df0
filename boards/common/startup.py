"""Starts the relay, unless the board is being serviced.

A running relay ignores Ctrl-C and has a watchdog that cannot be stopped, so nothing can be copied to it.
The SERVICE request leaves a marker file and resets the chip; with the marker there, the board stays at its
REPL with no watchdog. `microrelay flash` removes the marker only when every file is in place.
"""

import os

import machine
import micropython
from micropython import const

SERVICE = const(0x70)  # a kind of frame. It is not answered.
MARKER = "servicing"


def run() -> None:
    if MARKER in os.listdir():
        print("microrelay: not protecting. Finish `microrelay flash`, or delete the file '%s'." % MARKER)
        return
    from . import driver

    if driver.service_jumper():
        print("microrelay: not protecting, as the service jumper is fitted.")
        return
    micropython.alloc_emergency_exception_buf(128)  # so that an exception in the interrupt can say where
    board = driver.Driver()
    try:
        from relay.app import App

        app = App(board)
        app.server.handlers[SERVICE] = lambda _: _leave_service(board)
        app.run()
    finally:
        board.stop()
        micropython.kbd_intr(3)


def _leave_service(board) -> None:
    board.stop()
    open(MARKER, "w").close()
    os.sync()
    machine.reset()
