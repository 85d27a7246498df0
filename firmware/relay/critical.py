"""`with no_samples:` keeps the sample interrupt out of a few lines of the main loop."""

try:
    from machine import disable_irq, enable_irq  # type: ignore[attr-defined]

    _INTERRUPTS = True
except ImportError:  # the simulator takes its samples in the main loop
    _INTERRUPTS = False


class _NoSamples:
    def __enter__(self) -> None:
        if _INTERRUPTS:
            self._state = disable_irq()

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if _INTERRUPTS:
            enable_irq(self._state)


no_samples = _NoSamples()
