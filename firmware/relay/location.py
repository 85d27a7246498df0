"""Where a fault is, from one end of the line. Main-loop work; single precision is enough.

    U = p·Z1·I + RF·IF/D        D = ((1 - p)·Z1 + ZB)/(ZA + Z1 + ZB)

U and I are the faulted loop's, and IF is the change in this end's share of the fault current. With the
sources ZA and ZB this is M. Saha's quadratic in p. Without them D is taken as real, which is T. Takagi's
method. Without a healthy state before the fault IF is the loop's own current: the reactance method.

Impedances are in units of |Z1|. Signals come as rows of ia, ib, ic, va, vb and vc, about 20 to a cycle.
"""

import math

from micropython import const

METHODS = ("saha", "takagi", "reactance")
_SAHA = const(0)
_TAKAGI = const(1)
_REACTANCE = const(2)

_NOMINAL_ROWS = const(20)  # in a cycle
_FEWEST_ROWS = const(9)
_SKIPPED = const(2)  # rows after the onset, for the input filter's tail
_LIVE = const(5000)  # counts: 30% of nominal voltage
_TO_EARTH = const(8)
_PHASES = {1: (0, None), 2: (1, None), 4: (2, None), 3: (0, 1), 6: (1, 2), 5: (2, 0), 7: (0, 1)}
_ON_THE_LINE = (-0.1, 1.1)  # a little more, for errors of measurement
_FARTHEST = 20  # line lengths


class Line:
    def __init__(
        self,
        count: float,
        series: "tuple[complex, complex]",
        shunts: "tuple[float, float]",
        local: "complex | None",
        remote: "complex | None",
    ) -> None:
        self.count = count  # the impedance of one voltage count over one current count
        self.series = series  # these two in positive and zero sequence
        self.shunts = shunts
        self.local = local
        self.remote = remote


class Event:
    def __init__(
        self,
        before: "list[list[int]]",
        gap: int,
        during: "list[list[int]]",
        period: float,
        phases: int,
        continued: bool,
        forward: bool,
    ) -> None:
        self.before = before
        self.gap = gap  # rows between the two
        self.during = during
        self.period = period  # rows
        self.phases = phases  # as in SELECTED
        self.continued = continued  # there was a fault before this onset too
        self.forward = forward  # the directional element's view


def _fit(first: int, count: int, period: float) -> "list[complex]":
    """Weights that give the phasor at row 0: least squares on a sine and a constant, in a Hann window."""
    taper = [math.sin(math.pi * (n + 1) / (count + 1)) ** 2 for n in range(count)]
    angles = [2 * math.pi * (first + n) / period for n in range(count)]
    waves = [complex(math.cos(angle), -math.sin(angle)) for angle in angles]
    mean = sum(weight * wave for weight, wave in zip(taper, waves)) / sum(taper)
    weights = [weight * (wave - mean) for weight, wave in zip(taper, waves)]
    own = sum(weight * _conjugate(wave) for weight, wave in zip(weights, waves)).real
    image = sum(weight * wave for weight, wave in zip(weights, waves))
    scale = 2 / (own * own - abs(image) ** 2)
    return [scale * (own * weight - image * _conjugate(weight)) for weight in weights]


def _conjugate(x: complex) -> complex:
    return complex(x.real, -x.imag)


def _phasors(line: Line, rows: "list[list[int]]", first: int, period: float) -> "list[complex]":
    """Ia, Ib, Ic, Va, Vb and Vc. `first` is the number of the first row.

    A current is found from its drop R·i + L·di/dt in the line. What the window lets through of a decaying
    offset is then the same in U and in I, and cancels.
    """
    weights = _fit(first + 1, len(rows[0]) - 2, period)
    values = [sum(weight * x[n + 1] for n, weight in enumerate(weights)) for x in rows]
    turn = 2j * math.sin(2 * math.pi / period)
    errors = [
        sum(weight * (x[n + 2] - x[n]) for n, weight in enumerate(weights)) / turn - value
        for x, value in zip(rows[:3], values)
    ]
    zero = sum(errors) / 3
    shares = [1j * z.imag / z for z in line.series]
    currents = [value + shares[0] * (error - zero) + shares[1] * zero for value, error in zip(values, errors)]
    return currents + [value * line.count for value in values[3:]]


def _loop(x: "list[complex]", phases: int) -> complex:
    first, second = _PHASES[phases & 7]
    return x[first] if second is None else x[first] - x[second]


def _fault_rows(event: Event, load: complex) -> int:
    """How many rows the fault lasted unchanged. `load` is the loop's current before it."""
    turn = 2 * math.pi / event.period
    change = [
        _loop(row, event.phases) - load.real * math.cos(turn * n) + load.imag * math.sin(turn * n)
        for n, row in enumerate(zip(*event.during[:3]))
    ]
    # The size of the change, by the cosine filter.
    cycle, quarter = round(event.period), round(event.period / 4)
    padded = [0.0] * cycle + change
    filtered = [0.0] * quarter
    total = 0j
    end = len(change)
    settled = peak = 0.0
    for n in range(end):
        wave = complex(math.cos(2 * math.pi * n / cycle), math.sin(2 * math.pi * n / cycle))
        total += (change[n] - padded[n]) / wave
        filtered.append((total * wave).real)
        size = abs(complex(filtered[-1], filtered[n]))
        peak = max(peak, size)
        if n == cycle + quarter + _SKIPPED:
            settled = peak
        if (n > cycle and size < 0.85 * peak) or (settled and size > 1.3 * settled):
            end = n - cycle * 2 // 5  # the filter's delay
            break

    # A fault of under a cycle is over before that filter has seen all of it.
    least = 0.1 * max(abs(value) for value in change[:end])
    flowing = [abs(_loop(row, event.phases)) > least / 4 for row in zip(*event.during[:3])]
    while end > _FEWEST_ROWS and (abs(change[end - 1]) < least or not flowing[end - 1]):
        end -= 1
    return end


def _along(line: Line, x: "list[complex]", p: float) -> "list[complex]":
    """The three voltages at a fraction of the line: V·cosh(γp) - Zc·I·sinh(γp) for each mode."""
    i0, v0 = sum(x[:3]) / 3, sum(x[3:]) / 3
    modes = []
    for z, b in zip(line.series, line.shunts):
        square = z * 1j * b * p * p
        modes.append((1 + square / 2 * (1 + square / 12), z * p * (1 + square / 6 * (1 + square / 20))))
    (a1, b1), (a0, b0) = modes
    return [a1 * (x[3 + n] - v0) - b1 * (x[n] - i0) + a0 * v0 - b0 * i0 for n in range(3)]


def _saha(u: complex, drop: complex, fault: complex, za: complex, zb: complex, near: float) -> "float | None":
    """The root on the line of p² - K1·p + K2 - K3·RF = 0. The sources are in units of Z1."""
    k1 = u / drop + 1 + zb
    k2 = u / drop * (1 + zb)
    k3 = fault / drop * (1 + za + zb)
    a, b, c = (1 / k3).imag, -(k1 / k3).imag, (k2 / k3).imag  # RF is real
    if b * b < 4 * a * c or not b:
        return None
    q = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2  # this form does not cancel
    roots = [p for p in (c / q, q / a if a else -1) if _ON_THE_LINE[0] <= p <= _ON_THE_LINE[1]]
    return min(roots, key=lambda p: abs(p - near)) if roots else None


def _at(z: "complex | None", ratio: float) -> "complex | None":
    return None if z is None else complex(z.real, z.imag * ratio)


def locate(line: Line, event: Event) -> "tuple[float, float, int] | None":
    """The fraction of the line, the fault's resistance and the method; None if it is no fault ahead."""
    phases = event.phases
    if len(event.during[0]) < _FEWEST_ROWS + _SKIPPED or not phases & 7:
        return None
    ratio = _NOMINAL_ROWS / event.period  # reactances follow the frequency
    series = (_at(line.series[0], ratio), _at(line.series[1], ratio))
    shunts = (line.shunts[0] * ratio, line.shunts[1] * ratio)
    line = Line(line.count, series, shunts, _at(line.local, ratio), _at(line.remote, ratio))
    z1, z0 = series

    known = len(event.before[0])
    before = [0j] * 6
    if known >= _FEWEST_ROWS:
        before = _phasors(line, event.before, -event.gap - known, event.period)
    end = _fault_rows(event, _loop(before, phases))
    if end < _FEWEST_ROWS + _SKIPPED - 2:
        return None
    x = _phasors(line, [channel[_SKIPPED:end] for channel in event.during], _SKIPPED, event.period)
    if event.continued and abs(_loop(x, phases)) < 1.3 * abs(_loop(before, phases)):
        return None  # the earlier fault clearing, or the far breaker opening

    # A change ahead is fed through the source behind, so ΔV/ΔI is -ZA; for one behind it is Z1 + ZB.
    live = min(abs(v) for v in before[3:]) > _LIVE * line.count
    change = [now - was for now, was in zip(x, before)] if live else x
    i0, v0 = sum(change[:3]) / 3, sum(change[3:]) / 3
    single = _PHASES[phases & 7][1] is None
    fault = _loop([i - i0 for i in change[:3]], phases) * (1.5 if single else 1)
    dip = _loop([v - v0 for v in change[3:]], phases) * (1.5 if single else 1)
    if abs(fault) < 0.2 * abs(i0):  # nothing behind the relay but an earthed transformer
        if not i0 or (v0 / i0 / z0).real > 0.5:
            return None
        fault, source, line.remote = 3 * i0, 0j, None
    elif not fault or not ((dip / fault / z1).real < 0.5 if live else event.forward):
        return None
    else:
        source = -dip / fault if line.local is None else line.local
    healthy = live and not event.continued
    if not healthy:
        fault = _loop(x, phases)

    drop = z1 * _loop(x, phases) + ((z0 - z1) * sum(x[:3]) / 3 if single else 0)
    if not drop or not (drop / fault).imag:
        return None
    p = 0.0
    for _ in range(4 if any(shunts) else 1):  # each pass moves the line's charging current into U
        u = _loop(_along(line, x, min(max(p, 0), 1)), phases) + min(max(p, 0), 1) * drop
        p, method = (u / fault).imag / (drop / fault).imag, _TAKAGI if healthy else _REACTANCE
        if healthy and line.remote is not None:
            root = _saha(u, drop, fault, source / z1, line.remote / z1, p)
            if root is not None:
                p, method = root, _SAHA
    if not _ON_THE_LINE[0] - 0.4 < p < _FARTHEST:
        return None

    share = ((1 - p) * z1 + line.remote) / (source + z1 + line.remote) if method == _SAHA else 1
    resistance = ((u - p * drop) * share / fault).real
    if not single and phases & _TO_EARTH:  # the resistance that matters is in the path to earth
        first, second = _PHASES[phases & 7]
        at_fault = _along(line, x, p)
        earth = 3 * (change[first] + change[second] - 2 * i0)  # what is not the healthy phase's
        resistance = ((at_fault[first] + at_fault[second]) / 2 * share / earth).real if earth else 0
    elif not single and phases != 7:
        resistance *= 2  # between the phases
    return max(p, 0), max(resistance, 0), method
