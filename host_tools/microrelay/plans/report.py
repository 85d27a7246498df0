"""The HTML report: one file that needs nothing else."""

import base64
import io
import itertools
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from microrelay.plans import charts
from microrelay.plans.summary import HEADINGS, Section, Summary, printable, tally

LEAST_CHARTED = 4  # fewer cases read better in the table


def write_report(path: Path, summary: Summary) -> None:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    sections = [section for section in summary.sections if section.counts]
    page = template.render(
        summary=summary,
        plans=[list(group) for _, group in itertools.groupby(sections, lambda section: section.test.path)],
        headings=HEADINGS,
        tally=tally,
        overviews=_overviews,
        picture=lambda outcome: _embedded(charts.waveform_chart(outcome.playback, f"Case {outcome.case_id}")),
        written=f"microrelay {version('microrelay')}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    path.write_text(printable(page), encoding="utf-8")


def _overviews(section: Section) -> Iterator[tuple[str, str]]:
    """Captions and images."""
    settings = section.test.case(0).settings
    if len(section.trips_ms) >= LEAST_CHARTED:
        yield "Trip times", _embedded(charts.distribution_chart(section.trips_ms, 1000 / settings.rate_hz))
    if settings.directional and len(section.currents) >= LEAST_CHARTED:
        yield (
            "Directional characteristic",
            _embedded(charts.direction_chart(section.currents, settings.directional)),
        )


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the table has the name in any script
        figure.savefig(image, format="png", dpi=90)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
