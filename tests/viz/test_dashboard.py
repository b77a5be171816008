import socket
from dataclasses import replace

import pytest

from graphaug.errors import InputError
from graphaug.search.candidate import Candidate
from graphaug.search.store.folder import RunFolder
from graphaug.viz import dashboard
from tests.viz.structures import chain, with_hidden_mode, with_spring


def note(structure, **more):
    return dashboard.trial_note(Candidate(4, structure, "failed", 9, 0.1, 0, "grown", parent=2, **more))


def test_a_note_lists_the_correction_and_not_the_baseline():
    lines = note(with_hidden_mode(chain(2)), reason="it diverged").splitlines()
    assert {"- net1: mlp, 3 tanh", "- p1 → net1", "- xa1 → dv2/dt (learned)", "**Failed:** it diverged"} <= set(lines)
    assert not any("f_base" in line for line in lines)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("flow_in", "flow_in → net1"),
        ("_a_", "` _a_ → net1 `"),
        ("![x](y)", "` ![x](y) → net1 `"),
        ("www.example.org", "` www.example.org → net1 `"),
        ("a``<b>", "``` a``<b> → net1 ```"),
        ("- a", "` - a → net1 `"),
    ],
)
def test_a_name_that_markdown_would_read_goes_in_a_code_span(name, written):
    assert f"- {written}" in note(with_spring(replace(chain(1), states=(name, "v")))).splitlines()


def test_a_busy_port_is_refused_if_it_was_asked_for_and_passed_over_if_not(result, monkeypatch):
    folder = RunFolder(result.folder)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with pytest.raises(InputError, match=f"cannot listen on port {port}"):
            dashboard.open_server(folder.storage_url, folder.artifacts, port)
        monkeypatch.setattr(dashboard, "USUAL_PORT", port)
        with dashboard.open_server(folder.storage_url, folder.artifacts) as server:
            assert server.server_port != port
