"""The studies that `graphaug study NAME` runs. A study is a function, and its keyword arguments are its options."""

import argparse
import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import Any

from graphaug.errors import InputError


@dataclass(frozen=True)
class Study:
    module: str
    summary: str

    @property
    def function(self) -> Callable[..., None]:
        return import_module(f"graphaug.studies.{self.module}").run


STUDIES = {
    "msd": Study("accuracy.msd", "the paper's mass-spring-damper table"),
    "msd-search": Study("accuracy.msd_search", "a search on the mass-spring-damper"),
    "consistency": Study("accuracy.consistency", "the error against the noise-free output as the data grows"),
    "parameters": Study("accuracy.parameters", "whether wrong physical parameters are corrected"),
    "coverage": Study("accuracy.coverage", "whether intervals and bands hold the truth as often as they say"),
    "f1tenth": Study("accuracy.f1tenth", "the paper's ten LFR variants, and a search, on a simulated car"),
    "tanks": Study("accuracy.tanks", "searches on the measured cascaded tanks"),
    "bouc-wen": Study("accuracy.bouc_wen", "a search on the Bouc-Wen benchmark"),
    "recovery": Study("accuracy.recovery", "whether searches name planted defects"),
    "equations": Study("equations.study", "whether searches return the missing equation of textbook systems"),
    "strategies": Study("accuracy.strategies", "the search strategies at equal budgets"),
    "speed": Study("cost.speed", "time to the paper's accuracy, beside other tools, and the speed of searches"),
    "scale": Study("cost.scale", "cost against workers, samples, parameters and states"),
    "coordinator": Study("cost.coordinator", "the coordinator's cost for each trial"),
    "reading": Study("cost.reading", "reading a large CSV file, beside the underlying reader"),
    "mpc": Study("mpc", "predictive control with an exported model, beside the baseline"),
}


def _number(kind: type, least: float = 1) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        with suppress(ValueError):
            if least <= (value := kind(text)) < float("inf"):
                return value
        raise argparse.ArgumentTypeError(f'"{text}" is not a {"whole " * (kind is int)}number of at least {least}')

    return parse


_OPTIONS: dict[str, tuple[Callable[[str], Any], str, str]] = {
    "data": (Path, "DIR", "folder of the outside data"),
    "before": (Path, "DIR", "a checkout of an earlier graphaug, whose searches are run beside these"),
    "quadrotor": (Path, "DIR", "folder with the study.toml of a quadrotor"),
    "out": (Path, "DIR", "keep the run folders here"),
    "only": (lambda text: text.split(","), "NAMES", "run only the parts that match these names or patterns"),
    "seeds": (_number(int), "N", "how many seeds to run"),
    "first_seed": (_number(int, 0), "N", "the first seed to run"),
    "set": (str, "NAME", "the systems to run: development, held-out or all"),
    "trouble": (str, "NAME", "what spoils the data: disturbance, drift, feedback, spikes or noisy-sensor"),
    "budget": (_number(float, 0.1), "S", "seconds for each search, or for each timed run"),
    "jobs": (_number(int), "N", "processes to use; by default one for each core"),
    "samples": (_number(int, 200), "N", "samples to train on"),
    "hidden": (lambda text: tuple(map(_number(int), text.split(","))), "N,N", "units in each hidden layer"),
}
_FLAGS = {"side_by_side": "run as many searches at a time as there are jobs, each with one"}


def run_study(name: str, arguments: Sequence[str] = ()) -> None:
    """Run the study `name` with the options that follow its name on the command line."""
    if name not in STUDIES:
        hint = "".join(f' Did you mean "{near}"?' for near in get_close_matches(name, STUDIES, 1))
        raise InputError(f'There is no study "{name}".{hint} The studies are: {", ".join(STUDIES)}.')
    function = STUDIES[name].function
    parser = argparse.ArgumentParser(prog=f"graphaug study {name}", description=inspect.getdoc(function))
    for option, parameter in inspect.signature(function).parameters.items():
        default, flag = parameter.default, f"--{option.replace('_', '-')}"
        if option in _FLAGS:
            parser.add_argument(flag, action="store_true", help=_FLAGS[option])
            continue
        kind, metavar, meaning = _OPTIONS.get(option) or (_number(type(default)), "N", option.replace("_", " "))
        meaning += " (default: %(default)s)" if default else ""
        parser.add_argument(flag, type=kind, default=default, metavar=metavar, help=meaning)
    function(**vars(parser.parse_args(arguments)))
