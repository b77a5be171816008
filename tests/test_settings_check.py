from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from graphaug.data.settings import DataSettings
from graphaug.errors import InputError
from graphaug.settings_check import SECTIONS, build, names, split


def test_keywords_are_sorted_into_their_sections_as_plain_values():
    structure, training, search = split(
        hidden=np.array([8, 4]),
        iterations=1e3,
        time_budget=np.int64(5),
        exact="p1",
        start_from=[Path("a.json")],
        seed=None,
    )
    assert repr((structure.hidden, training.iterations, search.time_budget)) == "((8, 4), 1000, 5.0)"
    assert (search.exact, search.start_from, search.seed) == (("p1",), ("a.json",), 0)


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"time_buget": 5}, 'Did you mean "time_budget"'),
        ({"optimizer": "lm"}, 'Did you mean "optimiser"'),
        ({"decimat": 2}, 'Did you mean "decimate"'),
        ({"zzz": 1}, "The settings are: extra_states"),
        ({"strategy": "randon"}, 'Did you mean "random"'),
        ({"trials": 0}, "trials must be a whole number of 1 or more, not 0"),
        ({"trials": 2.5}, "whole number"),
        ({"trials": True}, "not true"),
        ({"trials": 10**400}, "whole number"),
        ({"time_budget": float("nan")}, "must be a number"),
        ({"time_budget": "60"}, "without quotes"),
        ({"hidden": [8, 0]}, "a list, each a whole number of 1 or more"),
        ({"storage": 5}, "must be text"),
    ],
)
def test_mistakes_name_the_setting_and_the_way_out(keywords, expected):
    with pytest.raises(InputError) as caught:
        split(names(DataSettings), **keywords)
    assert expected in str(caught.value)


@pytest.mark.parametrize("cls", [DataSettings, *SECTIONS.values()])
def test_the_defaults_pass_their_own_check(cls):
    assert build(cls, asdict(cls())) == cls()


def test_no_two_sections_share_a_name():
    every = [name for cls in (DataSettings, *SECTIONS.values()) for name in names(cls)]
    assert len(every) == len(set(every))
