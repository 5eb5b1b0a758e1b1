"""``millesime tables``: recompute the published tables."""

import argparse
import json
from functools import partial
from pathlib import Path

from millesime import tables
from millesime.tables._report import summarise

HELP = "recompute the published tables and compare them with the print"


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments and its action."""
    parser.description = (
        "Recompute the published tables. Without an ID, print a line for each table and the "
        "totals of the cells; with one, show the printed values beside the computed ones."
    )
    parser.epilog = "The exit status is 1 when a table's verdict is 'failed'."
    parser.add_argument("ids", nargs="*", metavar="ID", help="a table, such as rocher-3")
    parser.add_argument("--json", action="store_true", help="print the full reports as JSON")
    parser.add_argument(
        "--plot", type=Path, metavar="FOLDER", help="also draw each table in FOLDER/ID.png"
    )
    parser.set_defaults(run=partial(_run, parser))


def _run(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    try:
        reports = [tables.recompute(id) for id in dict.fromkeys(arguments.ids or tables.ids())]
    except ValueError as error:
        parser.error(str(error))

    if arguments.plot is not None:
        try:
            _save_plots(reports, arguments.plot)
        except ImportError as error:
            parser.error(str(error))
        except OSError as error:
            parser.error(f"cannot write plots in {arguments.plot}: {error.strerror or error}")

    if arguments.json:
        print(json.dumps([report.to_dict() for report in reports], indent=2, allow_nan=False))
    elif arguments.ids:
        print("\n\n\n".join(map(str, reports)))
    else:
        print(summarise(reports))
    return int(any(report.verdict is tables.Verdict.FAILED for report in reports))


def _save_plots(reports: list[tables.Report], folder: Path) -> None:
    for report in reports:
        figure = report.plot()
        folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(folder / f"{report.id}.png")
