"""Parses the arguments, runs a command inside the work folder and sets the exit status."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from enum import IntEnum
from pathlib import Path

from .errors import InputError
from .nodes import NODES, Node
from .work_folder import WorkFolder


class ExitStatus(IntEnum):
    """How a run ended. argparse also exits with 2 on bad arguments."""

    SUCCESS = 0
    SPECTRA_DIFFER = 1
    BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> ExitStatus:
    """Run `build` or `check`."""
    return run_confined(_run, _parser().parse_args(argv))


def run_confined(run: Callable[[WorkFolder, Namespace], bool], arguments: Namespace) -> ExitStatus:
    """Run a command inside its work folder. It tells whether the spectra that it checked agree."""
    work = WorkFolder(arguments.work)
    try:
        with work.confine():
            return ExitStatus.SUCCESS if run(work, arguments) else ExitStatus.SPECTRA_DIFFER
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return ExitStatus.BAD_INPUT


def add_folder_arguments(command: ArgumentParser) -> None:
    """Add the two folders that every command needs."""
    command.add_argument(
        "--work", type=absolute_path, required=True, help="folder for every file written"
    )
    command.add_argument(
        "--wheels", type=absolute_path, required=True, help="folder of the data wheels"
    )


def _run(work: WorkFolder, arguments: Namespace) -> bool:
    # Deferred until here because PySME and Astropy write to the home folder on import.
    from . import commands  # noqa: PLC0415

    if arguments.command == "check":
        return commands.check(arguments.library, arguments.wheels, arguments.nodes)
    commands.build(work, arguments.wheels)
    return True


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="python -m template_grid", description="Compute Triplet's template library."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    build = commands.add_parser("build", help="compute WORK/grid.fits, resuming an earlier run")
    check = commands.add_parser("check", help="recompute nodes and compare them with the library")
    for command in (build, check):
        add_folder_arguments(command)
    check.add_argument(
        "--library",
        type=absolute_path,
        default=Path(__file__).resolve().parents[1] / "grid.fits",
        help="file to compare with (default: the built-in library)",
    )
    check.add_argument(
        "nodes", type=_grid_node, nargs="+", metavar="TEFF,LOGG,FE_H", help="such as 5750,4.5,0"
    )
    return parser


def absolute_path(text: str) -> Path:
    """Resolve a path before the work folder becomes the current one."""
    return Path(text).resolve()


def _grid_node(text: str) -> Node:
    try:
        teff_k, logg, fe_h = text.split(",")
        node = Node(int(teff_k), float(logg), float(fe_h))
    except ValueError:
        raise ArgumentTypeError(f"cannot read {text!r}; write a node like 5750,4.5,0") from None
    if node not in NODES:
        raise ArgumentTypeError(f"{text} is not on the grid; docs/templates.md lists the nodes")
    return node
