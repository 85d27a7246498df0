"""Seeded damage to files, for fuzzing the readers."""

import re

SPLICES = [
    *(
        b"",
        b",",
        b";",
        b"\n",
        b"\r",
        b"\t",
        b" ",
        b'"',
        b"\0",
        b"\xff",
        b"-",
        b".",
        b"#",
        b"[",
        b"=",
        b"\xe2\x80\x9c",
    ),
    *(
        b"0",
        b"-1",
        b"2",
        b"1e308",
        b"-1e308",
        b"1e-308",
        b"1e-7",
        b"nan",
        b"inf",
        b"99999",
        b"999999999999",
        b"9" * 5000,
    ),
    *(
        b"ia",
        b"Uab",
        b"3I0",
        b"t",
        b"kA",
        b"S",
        b"BINARY",
        b"FLOAT32",
        b"true",
        b"23:59:59.5",
        b"9999-99-99 1:00:00",
    ),
]


def damage(data, rng):
    """`data` after one to three cuts, repeats, changed bytes or replaced fields. `rng` is a random.Random."""
    for _ in range(rng.randint(1, 3)):
        reach = len(data) if rng.random() < 0.6 else min(len(data), 200)
        at, length = rng.randint(0, reach), rng.choice((1, 2, 5, 30, 300))
        kind = rng.randrange(8)
        if kind == 0:
            data = data[:at]
        elif kind == 1:
            data = data[:at] + data[at + length :]
        elif kind == 2:
            data = data[: at + length] + data[at:]
        elif kind == 3:
            data = data[:at] + rng.randbytes(length) + data[at + length :]
        elif field := re.compile(rb"(?<![^,;\n=])[^,;\r\n=]+").search(data, at):
            data = data[: field.start()] + rng.choice(SPLICES) + data[field.end() :]
    return data
