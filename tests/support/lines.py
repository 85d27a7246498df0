"""A two-ended line, and settings for the relay at its end A."""

import cmath

from microrelay.network import Fault, load_network, simulate
from support.settings import make_settings

LINE = {
    "length_km": 60,
    "r1_ohm_per_km": 0.1188,
    "x1_ohm_per_km": 0.395,
    "r0_ohm_per_km": 0.2688,
    "x0_ohm_per_km": 1.185,
}
Z1_OHM = 60 * complex(0.1188, 0.395)
Z0_OHM = 60 * complex(0.2688, 1.185)
REMOTE_OHM = complex(4, 25)
ZONE_1 = {"name": "Z1", "reach_percent": 80}
AT_MS = 40


def local_ohm(source_ratio=1):
    return cmath.rect(source_ratio * abs(Z1_OHM), 1.5)


def two_ended(source_ratio=1, load_deg=10, **changes):
    """110 kV, with LINE between buses A and B. The sources and the line all differ in angle."""
    values = {f"line.{key}": value for key, value in LINE.items()}
    for name, z_ohm in (("A", local_ohm(source_ratio)), ("B", REMOTE_OHM)):
        parts = {"r1": z_ohm.real, "x1": z_ohm.imag, "r0": 2 * z_ohm.real, "x0": 1.5 * z_ohm.imag}
        values |= {f"source.{name}.{key}_ohm": value for key, value in parts.items()}
    return load_network("400kv").vary(values | {"voltage_kv": 110, "source.A.angle_deg": load_deg} | changes)


def fault(kind, position, resistance_ohm=0, after_ms=0, **more):
    """On the line, or with a position of None on the bus behind the relay."""
    where = {"bus": "A"} if position is None else {"line": "AB", "position": position}
    return Fault(type=kind, resistance_ohm=resistance_ohm, at_s=(AT_MS + after_ms) / 1000, **where, **more)


def faulted(kind, position, resistance_ohm=0, network=None, duration_s=0.13, **options):
    return simulate(
        network or two_ended(), fault(kind, position, resistance_ohm), duration_s=duration_s, **options
    )


def line_settings(*zones, system=None, line=None, **tables):
    return make_settings(system, line=LINE | (line or {}), distance=list(zones), **tables)
