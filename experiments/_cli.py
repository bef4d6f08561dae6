"""The `phipsi` command."""

import argparse
import io
import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ..conf._checks import InputError, unknown
from ..conf._compose import use_folder
from ._accuracy.command import compare
from ._console import discard_output, explain
from ._exit import Exit
from ._hydra.arguments import add_flags, with_values
from ._hydra.command import run
from ._hydra.completion import complete
from ._listing import list_options
from ._run import repeat, resume
from ._store import Store
from ._studies.command import report, study
from ._studies.export import export
from ._studies.tuning import tune
from ._tracking import Tracking
from ._ui import serve

_EXAMPLES = """examples:
  phipsi run problem=tp1 algorithm=kriging seed=0
  phipsi run problem=file problem.path=my_model.py
  phipsi run -m problem=tp1 mapping=phi,psi surrogate=kriging,knn,quadratic
  phipsi compare problem=tp1 surrogates=kriging,knn sizes=10,20,50
  phipsi study quick"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    layout = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = _Parser("phipsi", description="Surrogate-assisted bilevel optimisation.", **layout)
    version = f"phipsi {__version__}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, text: str, *, configs: bool = False, store: bool = False) -> _Parser:
        added = commands.add_parser(
            name, help=text, description=text, allow_abbrev=False, add_help=name != "run"
        )
        if configs:
            added.add_argument("--config-dir", "-cd", type=Path, help="your own config groups")
        if store:
            added.add_argument("--folder", default="outputs", help="where runs keep their files")
            added.add_argument("--uri", help="the MLflow store, if not FOLDER/mlflow.db")
        return added

    running = command("run", "solve a problem, as a Hydra application", configs=True)
    add_flags(running)
    running.set_defaults(
        act=lambda a: (
            complete(a.overrides, commands.choices)
            if a.shell_completion
            else run(a, running.format_help())
        )
    )

    def of_a_file(name: str, text: str) -> _Parser:
        added = command(name, text, configs=True)
        added.add_argument("name", metavar="NAME", help=f"see `phipsi list {name}`; or a YAML file")
        added.add_argument("overrides", nargs="*", metavar="KEY=VALUE")
        return added

    each = of_a_file("study", "run a grid of problems, variants and seeds, and report on it")
    each.add_argument("--dry-run", action="store_true", help="check and list the grid, and stop")
    each.set_defaults(act=lambda a: study(a.name, a.overrides, a.config_dir, dry=a.dry_run))

    each = of_a_file("tune", "search an algorithm's parameters")
    each.set_defaults(act=lambda a: tune(a.name, a.overrides, a.config_dir))

    each = command("compare", "score surrogates on one exactly solved test set", configs=True)
    each.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="problem, surrogates, sizes, seeds"
    )
    each.set_defaults(act=lambda a: compare(a.overrides, a.config_dir))

    each = command(
        "report", "write a study's or a sweep's tables and figures from the store", store=True
    )
    each.add_argument("name", metavar="NAME", help="a study's name, or a sweep's folder")
    each.add_argument("--baseline", help="the variant to test the others against")
    each.add_argument("--tolerance", type=float, help="how near the optimum counts as solved")
    each.add_argument("--experiment", help="the MLflow experiment, if not the usual one")
    each.set_defaults(act=lambda a: report(a.name, _place(a), a.baseline, a.tolerance))

    each = command("export", "pack a study, so that others can report and rerun it", store=True)
    each.add_argument("name", metavar="NAME", help="a study's name, or a sweep's folder")
    each.add_argument("file", metavar="FILE.zip", type=Path)
    each.add_argument("--experiment", help="the MLflow experiment, if not the usual one")
    each.set_defaults(act=lambda a: export(a.name, a.file, _place(a)))

    each = command("resume", "continue a run that did not finish", configs=True, store=True)
    each.add_argument("run", metavar="RUN", help="its id, or the start of it")
    each.add_argument(
        "--accept-changes", action="store_true", help="trust the log though files changed"
    )
    each.set_defaults(act=lambda a: resume(a.run, _place(a), accept_changes=a.accept_changes))

    each = command("rerun", "repeat a run, and say whether it matched", configs=True, store=True)
    each.add_argument("run", metavar="RUN", help="its id, or the start of it")
    each.set_defaults(act=lambda a: repeat(a.run, _place(a)))

    each = command("list", "show the problems, algorithms and parts", configs=True)
    each.add_argument("group", nargs="?", help="show this group with its parameters")
    each.set_defaults(act=lambda a: list_options(a.group, a.config_dir))

    each = command("ui", "open the runs in MLflow's page", store=True)
    each.add_argument("--port", type=int, default=5000)
    each.set_defaults(act=lambda a: serve(Store.at(a.uri, a.folder), a.port))
    return parser, commands.choices


def _place(given: argparse.Namespace) -> Tracking:
    return Tracking(
        uri=given.uri, folder=given.folder, experiment=getattr(given, "experiment", None)
    )


def _dispatch(arguments: list[str]) -> Exit:
    parser, commands = _parsers()
    if arguments[:1] in (["-sc"], ["--shell-completion"]):  # as Hydra's scripts call it
        arguments = ["run", *arguments]
    if arguments[:1] == ["run"]:
        arguments = list(with_values(arguments))
    if not arguments or arguments[0].startswith("-"):
        parser.parse_args(arguments[:1] or ["--help"])
    if arguments[0] not in commands:
        raise unknown("command", arguments[0], commands)
    parsed = commands[arguments[0]].parse_intermixed_args(arguments[1:])
    if folder := getattr(parsed, "config_dir", None):
        use_folder(folder)
    return parsed.act(parsed) or Exit.SUCCESS


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Greek letter must not end a finished run
        sys.stdout.reconfigure(errors="backslashreplace")
    # After a Ctrl-C in the middle of a query, it prints a traceback for the cursor.
    logging.getLogger("sqlalchemy.pool").setLevel(logging.CRITICAL)
    try:
        return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except BrokenPipeError:  # as in `phipsi list | head`
        discard_output()
        return Exit.FAILURE
    except Exception as error:
        print(f"error: {explain(error)}", file=sys.stderr)
        return Exit.of(error)
