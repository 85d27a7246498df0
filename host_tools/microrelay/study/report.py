"""The HTML report: one file that needs nothing else."""

from pathlib import Path

from jinja2 import Environment, StrictUndefined

from microrelay.study import charts, tables
from microrelay.study.document import Document
from microrelay.study.outcome import StudyResult


def write_report(path: Path, result: StudyResult, document: Document) -> None:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    scenarios = zip(document["scenarios"], (outcome.checks for outcome in result.outcomes), strict=True)
    page = template.render(
        study=document, name=result.source.name, scenarios=scenarios, tables=tables, charts=charts
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, encoding="utf-8")
