"""From the public API: the trainer moves to Adam by itself, and says so."""

import copy

import numpy as np
import pytest
import torch
from torch import nn

import graphaug
from tests.reference import springs

TRAIN, VALIDATION = springs.record(260, seed=0), springs.record(80, seed=1)


def fitted(baseline, **settings):
    usual = {"sample_time": springs.SAMPLE_TIME, "warmup": 10, "horizon": 10, "epochs": 30, "progress": False}
    return graphaug.fit(baseline, TRAIN, VALIDATION, **usual | settings)


def error(model):
    u, y = VALIDATION
    return np.sqrt(np.mean((model.simulate(u, y) - y)[10:] ** 2))


def test_a_wide_network():
    result = fitted(springs.baseline(), structure="S-SP", hidden=[64, 64])
    assert any("Adam" in note and "parameters" in note for note in result.recommended.notes)
    assert error(result.model) < 0.5 * error(result.baseline)


def test_a_baseline_that_cannot_be_traced():
    def step(x, u, p):
        return springs.linear_step(x, torch.erfinv(torch.erf(u / 4)) * 4, p)

    with pytest.warns(UserWarning, match="cannot be traced"):
        baseline = springs.baseline(step)
    result = fitted(baseline, structure="S-SP")
    assert any("Adam" in note and "cannot be traced" in note for note in result.recommended.notes)
    assert error(result.model) < 0.8 * error(result.baseline)


def test_a_users_own_module(tmp_path):
    class Cubic(nn.Module):
        def __init__(self):
            super().__init__()
            self.powers = nn.Linear(3, 1)
            nn.init.zeros_(self.powers.weight)
            nn.init.zeros_(self.powers.bias)

        def forward(self, z):
            return self.powers(torch.cat([z, z**2, z**3], 1))

    baseline, cubic = springs.baseline(), Cubic()
    before = copy.deepcopy(cubic.state_dict())
    structure = graphaug.Structure.from_edges(baseline, ["p -> cubic -> v+"], blocks={"cubic": cubic})
    result = fitted(baseline, structure=structure, epochs=60)
    assert any("Adam" in note and "torch module" in note for note in result.recommended.notes)
    assert error(result.model) < 0.3 * error(result.baseline)
    torch.testing.assert_close(cubic.state_dict(), before, rtol=0, atol=0)
    loaded = graphaug.load(result.model.save(tmp_path / "cubic.graphaug"), modules={"cubic": Cubic()})
    assert error(loaded) == error(result.model)


def test_the_papers_protocol_goes_on_from_a_trained_model():
    model = fitted(springs.baseline(), structure="S-DP").model
    further = fitted(model, optimiser="paper", epochs=2).model
    assert further.encoder.lag == 7 and further.encoder.layers
    # Two steps of 1e-3 each. The error says little here, because the protocol starts a new encoder.
    np.testing.assert_allclose(further.parameters, model.parameters, atol=3e-3)
