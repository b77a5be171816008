"""The commands and their arguments. Nothing heavy is imported here: `action` names the function that does the work."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from graphaug import __version__
from graphaug.cli.flags import add_flags
from graphaug.errors import InputError
from graphaug.search.store.storage import without_password


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        words = (without_password(word) for word in message.split(" "))
        raise InputError(f"{' '.join(words)}. See `{self.prog} --help`.")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="graphaug",
        description="Find where a learned correction belongs in a first-principles model.",
        epilog="Start with `graphaug demo`, or with `graphaug init` for a study of your own.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"graphaug {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add in (_demo, _init, _check, _search, _fit, _simulate, _export, _report, _dashboard, _study):
        add(commands)
    return parser


def _command(commands: Any, name: str, action: str, summary: str) -> argparse.ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
    parser.set_defaults(action=action)
    return parser


def _add_study(parser: argparse.ArgumentParser) -> None:
    meaning = "the study file (default: %(default)s)"
    parser.add_argument("study", nargs="?", type=Path, default=Path("study.toml"), metavar="STUDY", help=meaning)


def _add_folder(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"the run folder (default: {default})")


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", type=Path, metavar="MODEL", help="a model file, or a run folder for its recommended one"
    )


def _demo(commands: Any) -> None:
    parser = _command(commands, "demo", "training:demo", "search a built-in mass-spring-damper")
    _add_folder(parser, "a new one under runs/")
    add_flags(parser, "search", ("time_budget", "trials", "strategy", "jobs", "seed", "storage", "scheduler"))


def _init(commands: Any) -> None:
    parser = _command(commands, "init", "starter:init", "write a small study that runs as it is, to edit")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="where (default: here)")


def _check(commands: Any) -> None:
    _add_study(_command(commands, "check", "check:check", "say what a study reads, and how its nominal physics does"))


def _search(commands: Any) -> None:
    parser = _command(commands, "search", "training:search", "search structures and recommend one")
    _add_study(parser)
    _add_folder(parser, "runs/ and the study's name; a run that is there goes on")
    for section in ("search", "structure", "training"):
        add_flags(parser, section)


def _fit(commands: Any) -> None:
    parser = _command(commands, "fit", "training:fit", "train one structure")
    _add_study(parser)
    meaning = "baseline, S-DP (the default), S-DP+O-DSO, ..., or a structure file"
    parser.add_argument("--structure", metavar="NAME", help=meaning)
    _add_folder(parser, "a new one under runs/")
    add_flags(parser, "structure")
    add_flags(parser, "training")
    add_flags(parser, "search", ("seed", "time_budget", "storage"))


def _simulate(commands: Any) -> None:
    parser = _command(commands, "simulate", "models:simulate", "simulate a model on the inputs in a file")
    _add_model(parser)
    parser.add_argument(
        "data", type=Path, nargs="?", metavar="DATA", help="inputs, with measured outputs for the warm-up"
    )
    parser.add_argument("--length", type=int, metavar="N", help="samples to simulate, for a model without inputs")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.csv", help="where the outputs go")
    parser.add_argument("--warmup", type=int, metavar="N", help="rows of outputs to read (default: as in training)")
    parser.add_argument("--resample", action="store_true", help="resample DATA to the model's sample time")
    parser.add_argument("--steps-ahead", type=int, metavar="N", help="predict each row from the outputs N rows before")
    parser.add_argument(
        "--bands", type=float, nargs="?", const=0.95, metavar="P", help="add bands of this probability (0.95)"
    )


def _export(commands: Any) -> None:
    parser = _command(commands, "export", "models:export", "write a model as equations, code or matrices")
    _add_model(parser)
    parser.add_argument(
        "--to", required=True, metavar="FORMAT", help="physics, latex, c, fmu, casadi, onnx, python, mat or npz"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="PATH", help="where to write")


def _report(commands: Any) -> None:
    parser = _command(commands, "report", "viewing:report", "write a run's HTML report and print its ranking")
    parser.add_argument("folder", type=Path, metavar="DIR", help="the run folder")


def _dashboard(commands: Any) -> None:
    parser = _command(commands, "dashboard", "viewing:dashboard", "serve optuna-dashboard for a run on 127.0.0.1")
    parser.add_argument("folder", type=Path, metavar="DIR", help="the run folder")
    parser.add_argument("--port", type=int, metavar="N", help="default: 8080, or a free one")
    parser.add_argument("--storage", metavar="URL", help="the search's --storage, if that needs a password")


def _study(commands: Any) -> None:
    parser = _command(commands, "study", "builtin:study", "run a built-in study and print its table")
    parser.add_argument("name", nargs="?", metavar="NAME", help="leave it out to list the studies")
    parser.add_argument("arguments", nargs=argparse.REMAINDER, metavar="...", help="see `graphaug study NAME --help`")
