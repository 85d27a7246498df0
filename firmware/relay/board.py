"""What the relay asks of the hardware. Protection knows no pin."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .engine import Engine

CHANNELS = ("ia", "ib", "ic", "in", "va", "vb", "vc", "vn")


class Board:
    """For each sample a board fills m[INPUT] and m[INPUTS], calls `engine.step`, and drives its pins from
    m[STATUS]. This base has no converter and no pins: its samples can only be injected."""

    name = "none"
    channels: "tuple[str, ...]" = CHANNELS
    features: "tuple[str, ...]" = ()
    most_payload = 512  # bytes in a frame

    def start(self, engine: "Engine", rate_hz: int) -> None:
        """Begin taking samples into the engine."""

    def stop(self) -> None:
        """Stop taking samples, with the trip and close outputs off."""

    def receive(self, wait_ms: int) -> bytes:
        """Bytes from the host, waiting at most `wait_ms` for the first."""
        raise NotImplementedError

    def send(self, data: bytes) -> None:
        """Bytes to the host."""
        raise NotImplementedError
