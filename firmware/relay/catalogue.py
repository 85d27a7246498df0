"""Every element, in the order it runs. A module is imported only when the settings have its section."""

ELEMENTS = (
    "recorder.capture",
    "measure.wiring",
    "measure.despike",
    "measure.fourier",
    "measure.sine",
    "measure.frequency",
    "measure.levels",
    "measure.phasors",
    "measure.rms",
    "measure.kalman",
    "elements.groups",
    "elements.vt_supervision",
    "elements.comparator",
    "elements.ultrafast",
    "elements.incremental",
    "elements.direction",
    "elements.sequence_direction",
    "elements.selector",
    "elements.inrush",
    "elements.overcurrent",
    "elements.inverse",
    "elements.earth_fault",
    "elements.distance",
    "elements.locator",
    "elements.thermal",
    "elements.voltage",
    "elements.frequency",
    "elements.breaker_failure",
    "elements.flags",
    "elements.trip",
    "elements.recloser",
    "log",
)

# These take no settings and always run.
ALWAYS = ("measure.fourier", "measure.frequency", "measure.levels", "measure.phasors", "log")
