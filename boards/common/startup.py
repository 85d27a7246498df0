"""Starts the relay, unless the board is being serviced.

A running relay ignores Ctrl-C and has a watchdog that cannot be stopped, so nothing can be copied to it.
When the host asks for the board back, a marker file is left and the chip is reset. With the marker there, the
board stays at its REPL with no watchdog. `microrelay flash` removes it only when every file is in place.
"""

import gc
import os

import machine
import micropython

MARKER = "servicing"

# Left alone, MicroPython collects only when the heap is full. By then what it keeps is strewn all over,
# and the ring and the recorder find no room in one piece.
gc.threshold(32768)


def run() -> None:
    if MARKER in os.listdir():
        print("microrelay: not protecting. Finish `microrelay flash`, or delete the file '%s'." % MARKER)
        return
    from . import driver

    if driver.service_jumper():
        print("microrelay: not protecting, as the service jumper is fitted.")
        return
    from relay.app import App

    micropython.alloc_emergency_exception_buf(128)  # so that an exception in the interrupt can say where
    board = driver.Driver()
    try:
        app = App(board)
        gc.threshold(-1)
        app.run()
    finally:  # after a crash, the watchdog restarts the relay
        board.block(0)
        board.stop()
        micropython.kbd_intr(3)
    open(MARKER, "w").close()
    os.sync()
    machine.reset()
