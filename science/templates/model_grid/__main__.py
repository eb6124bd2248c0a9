"""Entry point of `python -m model_grid`: parses the arguments, and runs a command."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from template_grid.command_line import absolute_path, add_folder_arguments, run_confined
from template_grid.work_folder import WorkFolder

from .axes import COMPUTED, Star


def _run(work: WorkFolder, arguments: Namespace) -> bool:
    # Deferred until here because PySME and Astropy write to the home folder on import.
    from . import commands  # noqa: PLC0415

    if arguments.command == "check":
        return commands.check(work, arguments.wheels, arguments.grid, arguments.stars)
    if arguments.command == "tune":
        commands.tune(work, arguments.wheels, arguments.benchmarks)
    else:
        commands.build(work, arguments.wheels)
    return True


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="python -m model_grid", description="Compute Triplet's model grid."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    tune = commands.add_parser("tune", help="fit WORK/tuned_lines.csv to benchmark stars")
    build = commands.add_parser("build", help="compute WORK/models.fits, resuming an earlier run")
    check = commands.add_parser("check", help="recompute stars and compare them with the grid")
    for command in (tune, build, check):
        add_folder_arguments(command)
    tune.add_argument("benchmarks", type=absolute_path, help="table of stars and their spectra")
    check.add_argument(
        "--grid",
        type=absolute_path,
        default=Path(__file__).resolve().parents[1] / "models.fits",
        help="file to compare with (default: the built-in grid)",
    )
    check.add_argument(
        "stars",
        type=_cell,
        nargs="+",
        metavar="TEFF,LOGG,FE_H,ALPHA_FE",
        help="such as 5750,4.5,0,0",
    )
    return parser


def _cell(text: str) -> Star:
    star = next((star for star in COMPUTED if str(star) == text), None)
    if star is None:
        raise ArgumentTypeError(f"{text} is not on the grid; write a star like 5750,4.5,0,0")
    return star


if __name__ == "__main__":
    sys.exit(run_confined(_run, _parser().parse_args()))
