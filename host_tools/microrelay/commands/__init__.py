"""One module a subcommand, named after it.

Its docstring is the help text. It has `add_arguments(parser)` and `run(args)`, which returns the exit status.
"""

import argparse


def add_target_argument(parser: argparse.ArgumentParser) -> None:
    """The `--target` flag, alike in every command."""
    parser.add_argument(
        "--target",
        default="sim",
        metavar="T",
        help="sim (default), emu, or a board's port such as /dev/ttyACM0 or COM5",
    )
