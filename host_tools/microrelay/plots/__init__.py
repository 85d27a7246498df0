"""Figures. They use matplotlib without pyplot, so they need no screen."""

from pathlib import Path

from matplotlib.figure import Figure

from microrelay.errors import InputError

FORMATS = (".png", ".svg", ".pdf")


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in {', '.join(FORMATS)}")


def save(figure: Figure, path: Path) -> None:
    check_format(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
