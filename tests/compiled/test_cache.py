import importlib
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from graphaug.compiled import jit
from graphaug.compiled.warm_up import Compiler
from graphaug.training.noise.warm_up import training_compiler

WORK = """
import graphaug
from numba.core import event
from graphaug.growth.moves import next_edits
from graphaug.settings import TrainingSettings
from graphaug.training.noise.warm_up import training_compiler
from graphaug.training.preparation.prepare import prepare
from tests.training.systems import oscillator, spring_data

compiler = training_compiler()
waited = compiler.begin()
with event.install_recorder("numba:compiler_lock") as loaded:
    problem = prepare(oscillator(), spring_data(cubic=1.0), TrainingSettings(iterations=2))
    assert next_edits(problem, problem.refitted, lambda *_: True, 0)
waited += compiler.finish()
with event.install_recorder("numba:compiler_lock") as later:
    data = spring_data(cubic=1.0)
    model = graphaug.fit(oscillator(), data, structure="S-DP", noise="coloured", iterations=2, progress=False).model
    model.simulate(data.train[0].u, data.train[0].y, bands=0.95)
print(waited, len(loaded.buffer), len(later.buffer))
"""


def test_a_second_process_waits_for_nothing_and_needs_no_further_kernel(pytestconfig):
    compiler = training_compiler()
    compiler.begin(), compiler.finish()
    done = subprocess.run([sys.executable, "-c", WORK], capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert done.stdout.split() == ["0.0", "0", "0"], done.stderr


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes a package whose kernel has a constant from two imports away, and loads it as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    folder = tmp_path / "upgraded"
    folder.mkdir()
    (folder / "__init__.py").touch()
    (folder / "middle.py").write_text("from upgraded.far import (\n    GAIN,\n)\n")
    (folder / "near.py").write_text(
        "from graphaug.compiled.jit import kernel\nfrom upgraded import (\n    middle,\n)\n"
        "@kernel\ndef gain():\n    return middle.GAIN\ndef task():\n    gain()\n"
    )

    def forget():
        for name in [name for name in sys.modules if name.startswith("upgraded")]:
            del sys.modules[name]
        jit._read.cache_clear()

    def load(gain):
        (folder / "far.py").write_text(f"GAIN = {gain}\n")
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("upgraded.near")

    yield load
    forget()


def test_a_change_to_any_file_that_a_kernel_inlines_compiles_it_again(install):
    assert install(2).gain() == 2
    same = install(2)
    assert same.gain() == 2
    assert same.gain.stats.cache_hits
    assert install(30).gain() == 30


def test_the_wait_for_compiling_is_told(install):
    assert Compiler(later=[install(2).task]).finish() > 0
    assert Compiler(later=[install(2).task]).finish() == 0


@pytest.fixture
def locators(monkeypatch):
    """The places where numba may keep its cache. It begins with none."""
    places = []
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", places)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    return places


def test_with_no_home_for_the_cache_workers_share_a_temporary_one(install, locators):
    locators.append(next(each for name, each in vars(numba.core.caching).items() if "UserProvided" in name))
    assert install(2).gain() == 2
    worker = install(2)
    assert worker.gain() == 2 and worker.gain.stats.cache_hits
    assert list(Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*gain*.nbc"))


def test_a_kernel_works_where_no_cache_can_be_written(locators):

    def double(x):
        return 2 * x

    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(double, cache=True)
    assert jit.kernel(double)(4) == 8
    assert jit.c_function(double, "int64(int64)").ctypes(4) == 8


def test_the_kernels_watch_the_vectors_that_they_are_made_of(monkeypatch):
    read, modules = jit._read, [f"graphaug.compiled.{name}" for name in ("interpreter", "sensitivity", "filtering")]
    before = [jit.fingerprint(module) for module in modules]
    monkeypatch.setattr(jit, "_read", lambda name: (read(name)[0] + "#" * name.endswith(".vector"), read(name)[1]))
    assert not set(before) & {jit.fingerprint(module) for module in modules}
