import runpy
import subprocess
from dataclasses import replace

import control
import numpy as np
import pytest

from graphaug import InputError
from graphaug.export.control import to_control
from graphaug.export.formats import FORMATS, export
from graphaug.expression.operations import OPERATIONS
from tests.export.consumers import CONSUMERS, GCC, in_python
from tests.export.formulas import formulas
from tests.export.models import AWKWARD, CASES, case, every_operation, measurements, random_model
from tests.structure.sampling import random_structure


@pytest.mark.parametrize("consumer", CONSUMERS)
@pytest.mark.parametrize("name", CASES)
def test_an_export_matches_simulate_over_1000_steps(name, consumer, tmp_path):
    model = case(name)
    (u, y), (step, encode), encoder = measurements(model), consumer(model, tmp_path), model.encoder
    x, outputs = encode(u[: encoder.samples], y[: encoder.samples]), []
    for row in u[encoder.lag :]:
        x, output = step(x, row)
        outputs.append(output)
    expected = model.simulate(u, y, warmup=encoder.samples)[encoder.lag :]
    assert 0.01 < expected[-100:].std() < 100
    np.testing.assert_allclose(outputs, expected, rtol=1e-9, atol=1e-10)


@pytest.mark.filterwarnings("ignore:.* encountered in")
@pytest.mark.parametrize("consumer", CONSUMERS)
def test_every_operation_in_every_target(consumer, tmp_path):
    step, _ = consumer(every_operation(), tmp_path)
    points = [(0.3, 0.8), (-0.7, 2.0), (2.5, -0.6), (0.0, 0.5), (0.0, 0.0), (1.0, 1.0), (-1.0, 0.0), (1e-12, -3.0)]
    for point in np.array([(*pair, 7.0) for pair in [*points, (-40.0, -3.0), (0.0, -1.0)]]):
        for (name, operation), value in zip(OPERATIONS.items(), step(np.zeros(1), point)[1], strict=True):
            with np.errstate(all="ignore"):
                expected = operation.numpy(*point[: operation.arity])
            np.testing.assert_allclose(value, expected, rtol=1e-14, err_msg=f"{name} of {point}")


@pytest.mark.parametrize("name", ["discrete", "continuous", "series output", "rates", "no inputs", "awkward names"])
def test_python_control_matches_simulate(name):
    model = case(name)
    (u, _), start = measurements(model), np.linspace(0.1, 0.5, len(model.state_names))
    times = np.arange(len(u)) * model.sample_time
    response = control.input_output_response(to_control(model), times, u.T if u.size else 0, start, squeeze=False)
    np.testing.assert_allclose(response.outputs.T, model.simulate(u, initial_state=start), rtol=1e-9, atol=1e-10)


def test_python_control_has_the_signals_names():
    system = to_control(case("rates"))
    assert (system.state_labels, system.input_labels) == (["p", "v", "xa1"], ["force", "drag"])
    assert (system.output_labels, system.dt) == (["position", "total"], 0.1)


@pytest.mark.parametrize("name", ["continuous", "no inputs", "no encoder"])
def test_the_python_file_simulates_by_itself(name, tmp_path):
    model = case(name)
    (u, y), simulate = measurements(model, 50), runpy.run_path(export(model, "python", tmp_path)[0])["simulate"]
    np.testing.assert_allclose(simulate(u, y), model.simulate(u, y, warmup=model.encoder.samples), atol=1e-12)
    np.testing.assert_allclose(simulate(u), model.simulate(u), atol=1e-12)


def test_names_stay_text(tmp_path):
    module = runpy.run_path(export(case("awkward names"), "python", tmp_path)[0])
    assert {role: list(module[role.upper()]) for role in AWKWARD} == {role: list(AWKWARD[role]) for role in AWKWARD}


def test_weights_are_written_as_matrices(tmp_path):
    module = runpy.run_path(export(case("rates"), "python", tmp_path)[0])
    shapes = [value.shape for key, value in module.items() if key.startswith("WEIGHTS")]
    assert shapes == [(8, 3), (2, 11), (3, 12)]


def test_a_c_program_uses_the_header_and_steps_in_place(tmp_path):
    model = case("rates")
    source, header = export(model, "c", tmp_path / "2 my-plant.c")
    (tmp_path / "main.c").write_text(
        f'#include <stdio.h>\n#include "{header.name}"\n'
        "int main(void) {\n"
        "    double x[MY_PLANT_STATES], u[MY_PLANT_INPUTS] = {1.0, 2.0}, y[MY_PLANT_OUTPUTS];\n"
        "    for (int i = 0; i < MY_PLANT_STATES; i++) x[i] = my_plant_default_state[i];\n"
        "    for (int k = 0; k < 20; k++) my_plant_step(x, u, x, y);\n"
        '    printf("%.17g %.17g", y[0], y[1]);\n'
        "}\n"
    )
    subprocess.run([*GCC, tmp_path / "main.c", source, "-o", tmp_path / "main", "-lm"], check=True)
    printed = subprocess.run([tmp_path / "main"], capture_output=True, check=True).stdout.split()
    np.testing.assert_allclose([float(word) for word in printed], model.simulate(np.tile([1.0, 2.0], (20, 1)))[-1])


def test_a_header_of_the_users_own_is_kept(tmp_path):
    for _ in range(2):
        export(case("rates"), "c", tmp_path / "plant.c")
    (tmp_path / "plant.h").write_text("mine")
    with pytest.raises(InputError, match="would also replace"):
        export(case("rates"), "c", tmp_path / "plant.c")
    assert (tmp_path / "plant.h").read_text() == "mine"


@pytest.mark.parametrize("to", FORMATS)
def test_a_folder_gets_a_file_called_model(to, tmp_path):
    files = export(formulas("in user units") if FORMATS[to].equations else case("no inputs"), to, tmp_path / "new")
    assert files[0].stem == "model" and sorted(files) == sorted((tmp_path / "new").iterdir())


@pytest.mark.parametrize(
    ("to", "name", "message"),
    [("fortran", "a.f", "The formats are: c, casadi"), ("c", "a.graphaug", "a model file"), ("c", "file/a.c", "write")],
)
def test_a_wrong_request(to, name, message, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        export(case("rates"), to, tmp_path / name)


def test_a_model_that_is_not_traced_has_no_code(tmp_path):
    model = case("discrete")
    dynamics = replace(model.dynamics, baseline=replace(model.baseline, untraced=(None, None)))
    with pytest.raises(InputError, match="to_torch"):
        export(replace(model, dynamics=dynamics), "c", tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(20))
def test_gathering_layers_changes_no_random_structure(seed, tmp_path):
    rng, baseline = np.random.default_rng(seed), case("rates" if seed % 2 else "discrete").baseline
    model = random_model(baseline, random_structure(baseline.signals, rng))
    model = replace(model, parameters=rng.normal(0, 0.5, model.parameter_count))
    x, u = rng.normal(size=len(model.state_names)), rng.normal(size=2)
    step, _ = in_python(model, tmp_path)
    np.testing.assert_allclose(np.hstack(step(x, u)), np.hstack(model.step(x, u)), rtol=1e-10, atol=1e-12)
