import hashlib
import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from graphaug import Baseline, InputError
from graphaug.model.stored import file, loading
from graphaug.structure.block import Block
from tests.model.examples import NAMES, discrete, inputs, model_of, structure_with

FIXTURE = Path(__file__).parents[1] / "fixtures" / "model_v1.graphaug"
EXPECTED = json.loads(FIXTURE.with_suffix(".json").read_text())


def sealed(stored):
    """A file with the right checksum for any content."""
    body = stored if isinstance(stored, bytes) else json.dumps(stored).encode()
    return b'{"graphaug_model":1,"sha256":"%s","model":%s}' % (hashlib.sha256(body).hexdigest().encode(), body)


def test_a_file_of_format_1_opens_whole():
    model = loading.load(FIXTURE)
    np.testing.assert_allclose(model.simulate(EXPECTED["u"], EXPECTED["y"]), EXPECTED["simulated"], rtol=1e-8)
    assert model.physical_parameters == EXPECTED["physical_parameters"]
    assert (model.columns, model.reading, model.warmup) == ({"force": "F", "reading": 2}, {"decimate": 2}, 6)
    assert (model.structure.name, model.dynamics.substeps, len(model.encoder.layers)) == ("example", 2, 2)


def test_the_round_trip_is_exact(tmp_path):
    model = loading.load(FIXTURE)
    model = replace(model, parameters=model.parameters * np.pi / 3)
    again = loading.load(model.save(tmp_path / "new" / "folder" / "m.graphaug"))
    np.testing.assert_array_equal(again.parameters, model.parameters)
    np.testing.assert_array_equal(*(m.simulate(EXPECTED["u"], EXPECTED["y"]) for m in (again, model)))
    assert file.dumps(again) == file.dumps(model)


def test_it_is_exact_for_an_encoder_in_column_order_too():
    model, u = model_of(discrete()), inputs()
    weights = np.random.default_rng(0).standard_normal((40, 2)).T
    model = replace(model, encoder=replace(model.encoder, lag=20, weights=weights), warmup=20)
    np.testing.assert_array_equal(loading.loads(file.dumps(model)).simulate(u, u), model.simulate(u, u))


def test_loading_and_simulating_need_no_torch():
    code = "import sys; from graphaug.model.stored.loading import load; "
    code += "load(sys.argv[1]).simulate([1, 2]); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code, FIXTURE], check=True, capture_output=True, text=True).stdout
    assert "graphaug.model.model" in modules.split() and "torch" not in modules.split()


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    path = model_of(discrete()).save(tmp_path / "m.graphaug")
    before = path.read_bytes()
    with pytest.raises(InputError, match="not finite"):
        replace(model_of(discrete()), parameters=np.full(2, np.nan)).save(path)
    monkeypatch.setattr(os, "replace", full)
    with pytest.raises(InputError, match="No space left"):
        loading.load(FIXTURE).save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_what_is_no_model_of_this_version_is_named(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no model file"):
        loading.load(tmp_path)
    with pytest.raises(InputError, match="not a graphaug model file"):
        loading.load(__file__)
    with pytest.raises(InputError, match=r"format 99.*pip install --upgrade graphaug"):
        loading.loads(b'{"graphaug_model":99,"anything":"else"}')
    with pytest.raises(InputError, match="not a valid model file"):
        loading.loads(sealed(b"[" * 100_000))
    monkeypatch.setattr(loading, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="limit for a model file is 100"):
        loading.load(FIXTURE)


def test_every_cut_or_changed_byte_is_refused():
    content, rng = FIXTURE.read_bytes(), np.random.default_rng(0)
    for at in [*range(110), *rng.integers(len(content), size=300), len(content) - 1]:
        changed = bytes([content[at] ^ rng.integers(1, 256)])
        for damaged in (content[:at], content[:at] + changed + content[at + 1 :], content[:at] + content[at + 1 :]):
            with pytest.raises(InputError):
                loading.loads(damaged)


def places(value):
    """(container, key) of everything in a JSON value."""
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_edit_with_a_new_checksum_is_refused_or_simulates():
    wrong = [None, True, -1, 0, 3, 10**30, 10**400, 0.5, 1e308, float("nan"), "", "x", [], [[]], [1, 2], {}, {"a": 1}]
    rng, refused = np.random.default_rng(0), 0
    for _ in range(600):
        stored = json.loads(FIXTURE.read_bytes())["model"]
        everything = list(places(stored))
        container, key = everything[rng.integers(len(everything))]
        if rng.random() < 0.2:
            del container[key]
        else:
            container[key] = wrong[rng.integers(len(wrong))]
        refused += 1
        with suppress(InputError):
            assert loading.loads(sealed(stored)).simulate(EXPECTED["u"], EXPECTED["y"]).shape == (len(EXPECTED["u"]), 1)
            refused -= 1
    assert 400 < refused < 600


def test_names_stay_text():
    names = {**NAMES, "inputs": ['"); raise SystemExit #'], "outputs": ["θ </script>"]}
    model = model_of(Baseline.discrete(lambda x, u, p: [x[1], u[0]], lambda x, u, p: [x[0]], **names))
    again = loading.loads(file.dumps(model))
    assert [*again.input_names, *again.output_names] == names["inputs"] + names["outputs"]
    np.testing.assert_array_equal(again.simulate(inputs()), model.simulate(inputs()))


def test_a_module_block_is_given_again_and_takes_the_stored_parameters():
    block = Block.from_module("own", torch.nn.Linear(1, 1), 1, 1)
    model = model_of(discrete(), structure_with(discrete(), ["p => own.in1", "own.out1 => v+"], (block,)))
    content = file.dumps(model)
    with pytest.raises(InputError, match=r'modules=\{"own": module\}'):
        loading.loads(content)
    with pytest.raises(InputError, match="has 2 parameters, and the module given for it has 1"):
        loading.loads(content, modules={"own": torch.nn.Linear(1, 1, bias=False)})
    again = loading.loads(content, modules={"own": torch.nn.Linear(1, 1)})
    np.testing.assert_array_equal(again.simulate(inputs(5)), model.simulate(inputs(5)))


@pytest.mark.filterwarnings("ignore:(?s).*cannot be traced")
def test_an_untraced_baseline_is_given_again():
    layer = torch.nn.Linear(2, 2).double()
    baseline = Baseline.discrete(lambda x, u, p: torch.special.erf(layer(x)) + u[0], lambda x, u, p: [x[0]], **NAMES)
    model = model_of(baseline)
    with pytest.raises(InputError, match="baseline=baseline"):
        loading.loads(file.dumps(model))
    again = loading.loads(file.dumps(model), baseline=baseline)
    np.testing.assert_array_equal(again.simulate(inputs(5)), model.simulate(inputs(5)))
