"""Seeded damage to a sound text, and the check that a reader answers it with a result or an InputError."""

import os
import random
import re
import signal
from collections import Counter
from contextlib import contextmanager

import pytest

from graphaug import InputError

# MUTANTS=20 tries twenty times as many.
FACTOR = int(os.environ.get("MUTANTS", "1"))
# A thousand times what a small text takes.
ENDLESS_SECONDS = 20
MARKS = "\"'[](){},;:.=#-+*/\\^<>|%@ \t\r\n\0\ufeff\u00a0\u2028\u2212é²\u0663\U0001f30a"
NUMBERS = ["0", "1", "3", "-1", "0.5", "1e308", "-1e308", "1e999", "1e-320", "nan", "inf", "9" * 19, "9" * 400, "0x1f"]
VALUES = [*NUMBERS, '""', '"a"', '"auto"', "true", "false", "[]", "[[]]", '["a", 1]', "{}", "{ a = 1 }", "1979-05-27"]
_TOKEN = re.compile(r"\d+(?:\.\d+)?|\w+|.", re.DOTALL)


def mutated(text, rng, words=()):
    """`text` with one to three changes: of a word, a number, a line, a value, or the end."""
    for _ in range(rng.choice([1, 1, 2, 3])):
        tokens, lines = _TOKEN.findall(text) or [""], text.splitlines(keepends=True) or [""]
        at, row = rng.randrange(len(tokens)), rng.randrange(len(lines))
        kind = rng.choice(
            ["drop", "mark", "word", "word", "number", "number", "repeat", "cut", "line", "value", "value"]
        )
        if kind in ("word", "number"):
            fits = str.isidentifier if kind == "word" else lambda token: token[:1].isdigit()
            at = rng.choice([i for i, token in enumerate(tokens) if fits(token)] or [at])
            tokens[at] = rng.choice(NUMBERS if kind == "number" else [*words, *filter(fits, tokens), ""])
        elif kind == "line":
            lines[row] = rng.choice(["", lines[row] * 2, rng.choice(lines)])
        elif kind == "value" and "=" in lines[row]:
            lines[row] = f"{lines[row].partition('=')[0]}= {rng.choice(VALUES)}\n"
        elif kind == "cut":
            del tokens[at:]
        else:
            tokens[at] = {"drop": "", "repeat": tokens[at] * rng.choice([2, 300])}.get(
                kind, rng.choice(MARKS) + tokens[at]
            )
        text = "".join(lines if kind in ("line", "value") and "".join(lines) != text else tokens)
    return text


class Endless(BaseException):
    """No reader's `except Exception` catches it."""


@contextmanager
def _endless_is_an_error():
    """It counts this process's own work, so a busy machine changes nothing. Windows has no such timer."""
    if not hasattr(signal, "setitimer"):
        yield
        return

    def give_up(*_):
        raise Endless

    previous = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, ENDLESS_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def assert_answered(read, make, count):
    """`read(make(rng))` for `count` seeds. Some must be read and some refused, or the damage tests nothing."""
    outcomes = Counter()
    for seed in range(count * FACTOR):
        given = make(random.Random(seed))
        try:
            with _endless_is_an_error():
                read(given)
            outcomes["read"] += 1
        except InputError as error:
            assert str(error).strip()
            outcomes["refused"] += 1
        except (Exception, Endless) as error:
            raise pytest.fail.Exception(f"seed {seed}: {error!r:.200} for {given!r:.2000}") from error
    assert min(outcomes["read"], outcomes["refused"]) >= count / 100, outcomes
