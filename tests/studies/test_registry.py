import pytest

from graphaug import InputError
from graphaug.studies.registry import STUDIES, run_study


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_has_help(name, capsys):
    with pytest.raises(SystemExit) as ending:
        run_study(name, ["--help"])
    assert ending.value.code == 0
    assert f"graphaug study {name}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("tank", [], 'Did you mean "tanks"'),
        ("tanks", [], "needs --data DIR.*Wigren.*nonlinearbenchmark.org"),
        ("bouc-wen", ["--data", "nowhere"], "nowhere has no uest_multisine.mat"),
        ("msd", ["--data", "nowhere"], "nowhere has no msd_3dof_multisine_train.npz"),
        ("recovery", ["--only", "sprung-*"], 'nothing is called "sprung-\\*".*spring-hardening'),
    ],
)
def test_mistakes_are_refused_before_anything_is_printed(name, arguments, message, capsys):
    with pytest.raises(InputError, match=message):
        run_study(name, arguments)
    assert not capsys.readouterr().out


@pytest.mark.parametrize("option", [["--seeds", "0"], ["--budget", "nan"], ["--hidden", "8,x"], ["--trials", "3"]])
def test_bad_options_end_with_status_two(option, capsys):
    with pytest.raises(SystemExit) as ending:
        run_study("f1tenth", option)
    assert ending.value.code == 2
    assert option[0] in capsys.readouterr().err


def test_too_few_samples_are_refused(capsys):
    with pytest.raises(SystemExit):
        run_study("msd", ["--samples", "20"])
    assert "at least 200" in capsys.readouterr().err
