"""The block of 32-bit words, `m`, that all kernels share.

MicroPython folds a `const` only inside its own module, so a kernel repeats the ones it uses with a leading
underscore. A test holds every such copy to the value here. Words below 32 are the cheapest to reach.
Stored settings and logs name these words and bits by number, so none may move: add new ones in gaps or at
the end.

A "level" is the peak of the fundamental in sixteenths of a converter count (Q4). Inside the relay phases
always rotate ABC; `wiring` and `flags` swap B and C at the edges on an ACB system.
"""

from micropython import const

CYCLE = const(60)  # samples
ROTA = const(6)  # samples in one round of the slower tasks
GROUPS = const(4)
COUNT_MASK = const(0x3FFFFFFF)  # counters wrap here, to stay small integers

# Written by the engine.
STATE = const(0)  # bytes from m to the running element's state
SETTINGS = const(1)  # bytes from m to its settings
SAMPLE = const(2)  # number of the sample being processed; between samples, of the next one
ANGLE = const(3)  # the same, modulo CYCLE
TURN = const(4)  # the same, modulo ROTA
HEAD = const(5)  # first word of this sample's row in RAW and COSINE

# Signals. Every change in these five words is logged.
STATUS = const(6)
STARTS = const(7)  # a bit a function: it has picked up
OPERATES = const(8)  # the same bits: it has timed out
ALARMS = const(9)
INFO = const(10)
SIGNAL_WORDS = const(5)

PERMITS = const(11)  # conditions that a stage may ask for
BLOCKED = const(12)  # function bits that the recloser holds off
INPUTS = const(13)  # binary inputs, written by the board
PERIOD = const(14)  # samples in a cycle of the grid, Q10
GROUP = const(15)  # active setting group, from 0

INPUT = const(16)  # 8 signed 16-bit counts, written by the board, in the order of the channels below
LEVEL = const(24)  # 12 levels, by channel. Currents every sample; the rest once a rota, in turn 1
IA = const(0)
IB = const(1)
IC = const(2)
IN = const(3)  # 3I0, on the earth CT's scale
VA = const(4)
VB = const(5)
VC = const(6)
VN = const(7)  # 3V0 on three times the phase scale, so in phase counts it reads V0
I1 = const(8)  # sequence components have a LEVEL and a PHASOR only
I2 = const(9)
V1 = const(10)
V2 = const(11)
CT_LEVEL = const(13107)  # rated current: full scale is 40 times this
NOMINAL_LEVEL = const(262136)  # nominal phase voltage: full scale is twice this

PHASE_LEVEL = const(36)  # the largest of the three phase currents
FAST_LEVEL = const(37)  # what it is sure to reach, which is known sooner
PHASE_RMS = const(38)  # true RMS × √2, so that it compares with a level
EARTH_RMS = const(39)
PS = const(40)  # 3 phase comparators, Q10; exactly 0 where there is nothing to compare
INCREMENT = const(43)  # verdict of the incremental direction
AHEAD = const(1)
BEHIND = const(-1)
UNDECIDED = const(2)  # a disturbance is in its first cycle, but its direction is not clear
SELECTED = const(44)  # phases named by the selector: A 1, B 2, C 4, earth 8; 0 if unknown
CANDIDATE = const(45)  # the phase named by the earth-fault element, in the same bits
REQUESTS = const(46)  # commands from the main loop; whoever serves a bit clears it
HEALTH = const(47)  # a bit for each thing that is wrong; survives a restart
PLAN = const(48)  # bytes from m to the engine's table of STATE and SETTINGS
LOG_HEAD = const(49)  # events logged so far
GAIN = const(50)  # 3 words, Q10, that correct the cosine filter for frequency: see measure/frequency.py
FREQUENCY_AGE = const(53)  # samples since PERIOD was last measured; 0 if it never was
ONSET_AGE = const(58)  # samples since the currents began to change abruptly; moves in steps of three
STIR_AGE = const(59)  # samples since they last differed from a cycle before
FIRST_GUESS = const(60)  # the loop whose current changed most after the onset, in the bits of SELECTED
VT_DOUBT = const(61)  # the voltage fell and no current explains it; VT_LOST may follow
WEIGHED = const(62)  # WEIGHTS holds Phadke's weights for this fault
WEIGHTS = const(179)  # 4 complex weights: see measure/impedance.py
IMPEDANCE = const(187)  # R and X of the faulted loop; the line is 2048 to 4096 long
MOVEMENT = const(189)  # how far it has moved in the last few steps
OUT_OF_SIGHT = const(1 << 20)  # the most that those three can be, and what they are without current

# Directions that `flags` announces, as PERMIT_FORWARD or PERMIT_REVERSE; 0 while there is no such fault.
SEQUENCE_SIDE = const(56)  # of an unbalanced fault, from 3V0 or V2
EARTH_FAULT_SIDE = const(57)  # from the earth-fault element

# Phasors of all 12 channels at one instant, Q4, as (real, imaginary), taken once a rota in turn 0.
# They turn with the grid, 36° a rota. They come from the cosine filter, corrected for frequency.
PHASOR = const(64)
FOURIER = const(88)  # 8 × (Σ x·cos, Σ x·sin) over the last cycle: a peak of one count gives 30·WAVE_SCALE
WAVE = const(104)  # 75 words, WAVE_SCALE·sin(2πk/60): the cosine is 15 words on
WAVE_SCALE = const(1058)  # √(2^25/30), rounded: correlating and then synthesising scales by a power of two

# Rings: rows of 8 channels. The row of d samples ago starts at word (m[HEAD] - 8·d) & RING_MASK.
RING_MASK = const(1023)
SINE = const(192)  # 16 rows, Q4, kept only for the comparator forms that use the sine filter
SINE_MASK = const(127)
RAW = const(320)  # 128 rows of counts
COSINE = const(1344)  # 128 rows of the one-cycle cosine filter, Q4

# Events: rows of (sample, word << 24 | bits that changed, new value), `word` counting from STATUS.
LOG = const(2368)
LOG_ROWS = const(256)
NOTE = const(16)  # a `word` from here up is a note from the main loop, with a meaning of its own

# Offset-free phasors for distance, renewed every third sample, as (real, imaginary) in a frame that stands
# still: Ia - I0, Ib - I0, Ic - I0, I0, Va, Vb, Vc. A peak of one count gives 30·WAVE_SCALE/2^13 = 3.87.
LINE = const(3136)

# Superimposed quantities, from measure/superimposed.py, and what elements/fault_type.py makes of them.
DISTURBED = const(3150)  # rotas into a disturbance; 0 outside one
QUIET = const(3151)  # samples without a step or even harmonics in the phase currents
QUIET_EARTH = const(3152)  # the same, of their sum
LOAD_BEFORE = const(3153)  # PHASE_LEVEL before it
V1_BEFORE = const(3154)
HAD_VOLTAGE = const(3155)  # there was voltage before it, and its remembered angle still holds
EXCESS = const(3156)  # the greatest rise of a phase current, 3I2 or 3I0
I0_RISE = const(3157)  # of 3I0
V0_RISE = const(3158)  # of 3V0
DI1 = const(3159)  # levels of ΔI1, ΔI2, ΔV1, ΔV2, and of the sums of the phases
DI2 = const(3160)
DV1 = const(3161)
DV2 = const(3162)
I_SUM = const(3163)
V_SUM = const(3164)
DELTA = const(3165)  # the same six, as phasors
OPEN_POLE = const(3177)  # a phase has no current, though there was load
GUESS = const(3178)  # the type that they fit, in the bits of SELECTED
GUESS_STOOD = const(3179)  # for so many rotas
GROUNDS = const(3180)  # bits, below
BY_VOLTAGE = const(1 << 0)
EARTH_UNPROVEN = const(1 << 1)  # a saturated CT could have made the residual
NEUTRAL_SHIFTED = const(1 << 2)  # one phase has lost its voltage to earth, and 3I0 has a direction
QUIET_SETTLED = const(6)  # of QUIET: the last three quarters of a cycle hold one state
QUIET_FLUSHED = const(50)  # and so do the filters; it counts no further

WORDS = const(3181)

# STATUS
TRIP = const(1 << 0)
CLOSE = const(1 << 1)
PHASE_A = const(1 << 2)
PHASE_B = const(1 << 3)
PHASE_C = const(1 << 4)
EARTH = const(1 << 5)
FORWARD = const(1 << 6)
REVERSE = const(1 << 7)
FAULT = const(1 << 8)  # the phase currents show a fault, in either direction

# STARTS, OPERATES and BLOCKED
STAGES = const(0x3F)  # six overcurrent stages
ZONE_1 = const(1 << 6)
ZONES = const(7 << 6)
EARTH_FAULT = const(1 << 9)
THERMAL = const(1 << 10)
OVERVOLTAGE = const(1 << 11)
UNDERVOLTAGE = const(1 << 12)
OVERFREQUENCY = const(1 << 13)
UNDERFREQUENCY = const(1 << 14)
BREAKER_FAILURE = const(1 << 15)

# ALARMS
VT_LOST = const(1 << 0)
NO_REFERENCE = const(1 << 1)  # too little load current for the earth-fault element
INRUSH = const(1 << 2)
THERMAL_ALARM = const(1 << 3)
RECLOSING = const(1 << 4)
LOCKOUT = const(1 << 5)

# INFO: fields
TYPE_FIELD = const(0xF)  # SELECTED, as wired
CANDIDATE_FIELD = const(0x70)  # CANDIDATE, as wired
GROUP_FIELD = const(0x300)
SHOT_FIELD = const(0x7000)  # trips so far in this reclosing sequence

# PERMITS. A direction has four bits: forward and reverse hold a running timer, and their SURE twins,
# which drop during any doubt, let a stage start or operate.
PERMIT_FORWARD = const(1)
PERMIT_REVERSE = const(2)
SURE_SHIFT = const(2)
PHASE_PERMITS = const(0xF)
EARTH_PERMITS = const(0xF0)
NEGATIVE_PERMITS = const(0xF00)
NO_INRUSH = const(1 << 12)  # up to 1 << 15: see elements/inrush.py
REMEMBERING = const(1 << 19)  # the comparators have the voltage from before a sag
MENDED = const(1 << 20)  # a bit for each current whose newest sample `despike` changed

# INPUTS
RESET_INPUT = const(1 << 0)
BREAKER_OPEN = const(1 << 1)  # 52b
GROUP_INPUTS = const(3 << 2)

# REQUESTS
RESET_TRIP = const(1 << 0)
RESET_LOCKOUT = const(1 << 1)
