"""Check and propose relay settings for an OpenDSS feeder with generation.

The study file places relays, reclosers, fuses and generating units. Settings that it gives are checked, and
those that it leaves out are proposed. The exit status is 1 if any check fails.
"""

import argparse
import json
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY.toml")
    parser.add_argument("--propose", action="store_true", help="propose every setting, even those given")
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="BUS:TYPE",
        help="show this fault interval by interval, such as 741:ABC; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print every result as one JSON object")
    parser.add_argument("--report", type=Path, metavar="F.html", help="write a report with charts")


def run(args: argparse.Namespace) -> int:
    from microrelay.study import run_study, tables, to_document

    result = run_study(args.study, propose=args.propose, show=args.fault)
    document = to_document(result, every_fault=args.json)
    if args.report:
        from microrelay.study.report import write_report

        write_report(args.report, result, document)
    print(json.dumps(document) if args.json else "\n".join(tables.as_text(document)))
    return 0 if document["passed"] else 1
