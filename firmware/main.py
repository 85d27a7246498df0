"""MicroPython runs this file at power-up."""

from hardware import startup

startup.run()
