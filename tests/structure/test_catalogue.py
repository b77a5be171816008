import numpy as np
import pytest

from graphaug.errors import InputError
from graphaug.model.executors import executor_for
from graphaug.settings import StructureSettings
from graphaug.signals import Signals
from graphaug.structure.catalogue import LFR_NAMES, NAMES, OUTPUT_NAMES, STATE_NAMES, named
from graphaug.structure.matrices import mask
from tests.structure import systems
from tests.structure.systems import CHAIN, GAIN, f_base, h_base

PHYSICS = systems.baseline(continuous=False)
SETTINGS = StructureSettings(hidden=(3, 2), extra_states=2, output_extra_states=1)
NONE = np.zeros(0)


def join(*parts):
    return np.concatenate(parts)


class Randomised:
    """A named structure with random weights, and one random point at which to take a step."""

    def __init__(self, name, settings=SETTINGS):
        rng = np.random.default_rng(0)
        self.structure = named(name, PHYSICS.signals, settings)
        self.dynamics = systems.dynamics(PHYSICS, self.structure)
        self.parameters = join([GAIN], rng.uniform(-1, 1, self.structure.parameter_count))
        self.state, self.u = rng.normal(size=self.structure.state_count), rng.normal(size=2)

    def net(self, name, *inputs):
        layout, p, z = self.dynamics.layout.blocks[name], self.parameters, join(*inputs)
        hidden = z
        for weights, biases in layout.layers[:-1]:
            hidden = np.tanh(p[weights] @ hidden + p[biases])
        return p[layout.layers[-1][0]] @ hidden + p[layout.layers[-1][1]] + p[layout.bypass] @ z

    def assert_steps_to(self, state, y):
        states, outputs = executor_for(self.dynamics).rollout(self.parameters, self.state[None], self.u[None, None])
        np.testing.assert_allclose(states[0, 1], state, atol=1e-12)
        np.testing.assert_allclose(outputs[0, 0], y, atol=1e-12)


def table_row(form, physics, net, a_name, g_name, x, xa, u):
    """(the physics' corrected result, xa+). Where a and g read the same signals they are two parts of one network."""
    if form in ("SP", "DP"):
        a, g = np.split(net(a_name, x, xa, u), [2])
        return physics(join(x, u)) + a, g
    if form in ("SP-I", "DP-I"):
        a, g = np.split(net(a_name, x, xa, u), [2])
        return physics(join(x, net("u_aug", u))) + a, g
    if form in ("SSO", "DSO"):
        return net(a_name, x, xa, u, physics(join(x, u))), net(g_name, x, xa, u) if len(xa) else NONE
    if form in ("SSI", "DSI"):
        a, g = np.split(net(a_name, x, xa, u), [4])
        return physics(a), g
    assert form is None
    return physics(join(x, u)), NONE


@pytest.mark.parametrize(
    "name", ["baseline", *STATE_NAMES, *OUTPUT_NAMES, "S-DP+O-DSO", "S-SP+O-DSO", "S-DSO+O-DSI", "S-DP-I+O-SP"]
)
def test_a_named_structure_is_its_table_equation(name):
    model = Randomised(name)
    forms = {part[0]: part[2:] for part in name.split("+") if name != "baseline"}
    x, state_extra, output_extra = np.split(model.state, [2, 4 if "S-D" in name else 2])
    assert len(output_extra) == ("O-D" in name) * (1 if "+" in name else 2)
    x_next, state_extra = table_row(forms.get("S"), f_base, model.net, "f_aug", "g_aug", x, state_extra, model.u)
    y, output_extra = table_row(forms.get("O"), h_base, model.net, "h_aug", "g_out", x, output_extra, model.u)
    model.assert_steps_to(join(x_next, state_extra, output_extra), y)


def test_the_black_box_uses_no_physics():
    model = Randomised("ANN-SS")
    assert len(model.state) == 4
    model.assert_steps_to(model.net("f_aug", model.state, model.u), model.net("h_aug", model.state, model.u))


@pytest.mark.parametrize("name", LFR_NAMES)
def test_a_full_lfr_is_the_papers_matrix_equation(name):
    model = Randomised(name, StructureSettings(hidden=(3,), block_inputs=5, block_outputs=3))
    n = 4 if name.startswith("LFR-D") else 2
    weights = {edge: model.parameters[i] for edge, i in model.dynamics.layout.edges.items()}
    given, w_b, w_a = slice(0, n + 2), slice(n + 3, n + 7), slice(n + 7, None)
    results, z_b, z_a = np.split(mask(model.structure, weights).values, [n + 2, n + 10])
    xu = join(model.state, model.u)

    def physics(z):
        return join(f_base(z[:4]), h_base(z[4:]))

    if name.endswith("-ba"):
        learned = model.net("phi_aug", z_a[:, given] @ xu)
        known = physics(z_b[:, given] @ xu + z_b[:, w_a] @ learned)
    else:
        known = physics(np.tile(join(model.state[:2], model.u), 2) if "fixed" in name else z_b[:, given] @ xu)
        learned = model.net("phi_aug", z_a[:, given] @ xu + ("-ab" in name) * z_a[:, w_b] @ known)
    model.assert_steps_to(*np.split(results[:, given] @ xu + results[:, w_b] @ known + results[:, w_a] @ learned, [n]))
    free = (n + 2) * (n + 2 + 4 + 3) + 5 * (n + 2) + ("fixed" not in name) * 8 * (n + 2)
    assert len(model.structure.free_edges) == free + ("-ab" in name) * 5 * 4 + ("-ba" in name) * 8 * 3


def test_the_papers_s_dp_is_one_block_of_190_weights():
    structure = named("S-DP", CHAIN, StructureSettings(hidden=(8, 8), block="mlp"))
    assert (len(structure.blocks), structure.parameter_count, structure.free_edges) == (1, 190, ())


def test_only_series_blocks_are_given_a_bypass():
    structure = named("S-DP-I+O-DSO", CHAIN, StructureSettings(block="mlp"))
    kinds = {block.name: block.kind for block in structure.blocks}
    assert kinds == {"f_aug": "mlp", "u_aug": "resnet", "h_aug": "resnet", "g_out": "mlp"}


def test_the_output_part_has_its_own_kind_of_block():
    structure = named("S-DP+O-DSO", CHAIN, StructureSettings(output_block="linear"))
    assert [block.kind for block in structure.blocks] == ["resnet", "linear", "linear"]


@pytest.mark.parametrize(("typed", "name"), [("O-SSP", "O-SSO"), ("s-dp", "S-DP"), ("O-DSO & S-DP", "S-DP+O-DSO")])
def test_other_spellings(typed, name):
    assert named(typed, CHAIN) == named(name, CHAIN)
    assert named(typed, CHAIN).name == name


def test_all_names_are_different_structures():
    assert len({named(name, CHAIN) for name in NAMES}) == len(NAMES) == 26


@pytest.mark.parametrize(("name", "message"), [("SDP", 'Did you mean "S-DP"'), ("S-SP+S-DP", "One S- and one O-")])
def test_a_wrong_name_gets_a_way_out(name, message):
    with pytest.raises(InputError, match=message):
        named(name, CHAIN)


def test_an_input_map_needs_an_input():
    with pytest.raises(InputError, match=r"reads none\. Use S-SP\."):
        named("S-SP-I", Signals(("x",), (), ("y",), False, ((0,),), ((0,),)))
