"""Three-phase networks, and their faults simulated in the time domain."""

from microrelay.network.events import FAULT_TYPES, Fault, Switching
from microrelay.network.library import Feeder, load_network, radial_network, shipped_networks
from microrelay.network.model import Line, Load, Network, RelayPoint, Source
from microrelay.network.simulation import Simulation, simulate, simulate_all

__all__ = [
    "FAULT_TYPES",
    "Fault",
    "Feeder",
    "Line",
    "Load",
    "Network",
    "RelayPoint",
    "Simulation",
    "Source",
    "Switching",
    "load_network",
    "radial_network",
    "shipped_networks",
    "simulate",
    "simulate_all",
]
