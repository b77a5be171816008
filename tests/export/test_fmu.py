"""The co-simulation unit, in FMPy."""

import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from zipfile import ZipFile

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose

from graphaug import Baseline
from graphaug.export.formats import export
from tests.export.consumers import GCC
from tests.export.models import AWKWARD, case, measurements, random_model
from tests.model.test_timing import timed

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="there is no gcc")


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return str(export(case("rates"), "fmu", tmp_path_factory.mktemp("fmu") / "2 my-plant.fmu")[0])


@contextmanager
def running(file, folder, start_time=0.0):
    unit = fmpy.instantiate_fmu(fmpy.extract(file, folder), fmpy.read_model_description(file))
    unit.setupExperiment(startTime=start_time)
    unit.enterInitializationMode()
    unit.exitInitializationMode()
    yield unit
    unit.terminate()
    unit.freeInstance()


def test_fmpy_validates_and_simulates_it_from_a_chosen_start(plant):
    model, start = case("rates"), [0.3, -0.2, 0.1]
    u, _ = measurements(model, 200)
    assert validate_fmu(plant) == []
    signals = np.rec.fromarrays([0.1 * np.arange(200), *u.T], names=["time", *model.input_names])
    values = {f"start.{name}": value for name, value in zip(model.state_names, start, strict=True)}
    result = fmpy.simulate_fmu(plant, stop_time=19.9, output_interval=0.1, input=signals, start_values=values)
    assert_allclose(result["position"], model.simulate(u, initial_state=start)[:, 0], rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("parts", [1, 3])
def test_inputs_count_at_the_samples_and_outputs_are_held_between(plant, parts, tmp_path):
    model, time = case("rates"), 1000.05
    u, _ = measurements(model, 100)
    with running(plant, tmp_path, time) as unit:
        for row, expected in zip(u, model.simulate(u), strict=True):
            for part in range(parts):
                unit.setReal([0, 1], list(row + 50 * part))
                assert_allclose(unit.getReal([2, 3]), expected, rtol=1e-9, atol=1e-10)
                unit.doStep(time, 0.1 / parts)
                time += 0.1 / parts


def test_a_long_step_makes_many_samples_and_a_saved_state_goes_back(plant, tmp_path):
    expected = case("rates").simulate(np.tile([1.0, 2.0], (8, 1)))
    with running(plant, tmp_path) as unit:
        unit.setReal([0, 1], [1.0, 2.0])
        unit.doStep(0.0, 0.25)
        saved = unit.serializeFMUstate(unit.getFMUstate())
        for _ in range(2):
            assert_allclose(unit.getReal([2, 3]), expected[2])
            unit.doStep(0.25, 0.45)
            assert_allclose(unit.getReal([2, 3]), expected[7])
            unit.setFMUstate(unit.deSerializeFMUstate(saved))
        for wrong in (
            lambda: unit.setReal([2], [0.0]),
            lambda: unit.setReal([4], [0.0]),
            lambda: unit.getReal([10]),
            lambda: unit.doStep(0.25, np.inf),
            lambda: unit.doStep(0.0, 0.1),
        ):
            with pytest.raises(FMICallException):
                wrong()


def test_it_says_which_inputs_reach_an_output_at_once(plant):
    outputs = fmpy.read_model_description(plant).outputs
    assert {o.variable.name: [v.name for v in o.dependencies] for o in outputs} == {"position": [], "total": ["drag"]}


def test_a_model_without_inputs_and_with_clashing_names(tmp_path):
    baseline = Baseline.linear([[0.9]], None, [[1.0], [2.0]], states=["a"], outputs=["a", "state.a"])
    model = random_model(baseline, "baseline")
    file = str(export(model, "fmu", tmp_path)[0])
    assert validate_fmu(file) == []
    result = fmpy.simulate_fmu(file, stop_time=1.0, output_interval=0.1)
    assert_allclose(result["state.a"], model.simulate(np.empty((11, 0)))[:, 1])


@pytest.mark.parametrize(("compiler", "cause"), [("", "there is no C compiler"), ("missing-cc", "missing-cc failed")])
def test_without_a_compiler_it_holds_its_sources(compiler, cause, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.warns(UserWarning, match=cause):
        (file,) = export(case("awkward names"), "fmu", tmp_path)
    assert fmpy.supported_platforms(str(file)) == ["c-code"] and validate_fmu(str(file)) == []
    names = [variable.name for variable in fmpy.read_model_description(str(file)).modelVariables]
    assert names[:4] == AWKWARD["inputs"] + AWKWARD["outputs"]


def test_the_sources_compile_cleanly_and_define_all_that_the_standard_declares(plant, tmp_path):
    ZipFile(plant).extractall(tmp_path)
    listed = fmpy.read_model_description(plant).buildConfigurations[0].sourceFileSets[0].sourceFiles
    header = min(Path(fmpy.__file__).parent.rglob("fmi2Functions.h"))
    names = re.findall(r"FMI2_Export +fmi2\w+TYPE +(\w+);", header.read_text())
    del names[names.index("fmi2EnterEventMode") : names.index("fmi2SetRealInputDerivatives")]  # for model exchange
    assert len(names) == 34
    uses = "".join(f"(void (*)(void)){name}, " for name in names)
    main = "int main(void) { return *fmi2GetVersion() != '2'; }"
    (tmp_path / "main.c").write_text(f'#include "{header}"\nvoid (*all[])(void) = {{{uses}}};\n{main}\n')
    command = [*GCC, "../main.c", *listed, "-o", "../main", "-lm"]
    subprocess.run(command, cwd=tmp_path / "sources", check=True)
    subprocess.run([tmp_path / "main"], check=True)
    prefixed = [*GCC, "-DFMI2_FUNCTION_PREFIX=my_plant_", "-E", listed[-1]]
    code = subprocess.run(prefixed, cwd=tmp_path / "sources", check=True, capture_output=True, text=True).stdout
    assert all(f"my_plant_{name}(" in code for name in names)


@pytest.mark.parametrize("name", ["whole", "smooth"])
def test_it_keeps_the_timing_of_its_inputs(name, tmp_path):
    model, u = timed(name), np.random.default_rng(0).normal(size=(40, 2))
    file, start = str(export(model, "fmu", tmp_path)[0]), [0.3, -0.2, 0.1]
    assert validate_fmu(file) == []
    signals = np.rec.fromarrays([0.1 * np.arange(40), *u.T], names=["time", *model.input_names])
    values = {f"start.{state}": value for state, value in zip(model.state_names, start, strict=False)}
    result = fmpy.simulate_fmu(file, stop_time=3.9, output_interval=0.1, input=signals, start_values=values)
    # A model that lags needs its input at once, and says so. FMPy records an output before it sets that input.
    lags = bool(fmpy.read_model_description(file).outputs[0].dependencies)
    assert lags == (name == "smooth")
    assert_allclose(result["position"], model.simulate(u, initial_state=start)[:, 0], atol=1e-6 if lags else 1e-10)
    with running(file, tmp_path / "unit") as unit:
        for k, (row, outputs) in enumerate(zip(u, model.simulate(u), strict=True)):
            unit.setReal([0, 1], list(row))
            assert_allclose(unit.getReal([2, 3]), outputs, rtol=1e-9, atol=1e-10)
            unit.doStep(0.1 * k, 0.1)
