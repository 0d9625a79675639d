"""Where compiled kernels are kept."""

import os
import subprocess
import sys

from numba.core.compiler_lock import global_compiler_lock

from gridnn.kernels.clocks import working_seconds


def test_the_kernels_cache_falls_back_when_the_package_is_read_only(tmp_path, monkeypatch):
    from gridnn.kernels import compiling

    (tmp_path / "__pycache__").write_text("a file, in which not even root can make a folder")
    monkeypatch.setattr(compiling, "_HERE", tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert compiling._cache_folder.__wrapped__().parent == tmp_path / "cache" / "gridnn"
    monkeypatch.setenv("XDG_CACHE_HOME", os.devnull)
    assert compiling._cache_folder.__wrapped__() is None


def test_a_damaged_cache_is_compiled_again(tmp_path):
    script = """
from gridnn.engine.combining.combiner import Combiner, np
Combiner.starting(['a'], 1.0, 0, 1).learn({'a': 1}, np.ones(1), 0)
"""
    for suffix in ("nbc", "nbi", None):
        subprocess.run([sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
        assert min(code.stat().st_size for code in tmp_path.rglob("*.nbc")) > 1000
        for path in tmp_path.rglob(f"*.{suffix}"):
            os.truncate(path, 100)


def test_a_forked_process_stores_the_kernels_that_it_compiles(tmp_path):
    script = """
import multiprocessing
from gridnn.engine.combining.combiner import Combiner, np
learn = lambda: Combiner.starting(['a'], 1.0, 0, 1).learn({'a': 1}, np.ones(1), 0)
child = multiprocessing.get_context('fork').Process(target=learn)
child.start()
child.join()
raise SystemExit(child.exitcode)
"""
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
    assert list(tmp_path.rglob("*.nbc"))


def test_the_working_clock_stands_still_while_a_kernel_is_compiled():
    with global_compiler_lock:
        readings = [working_seconds(), working_seconds()]
    assert readings[0] == readings[1] < working_seconds()


def test_an_edit_to_a_kernel_of_the_engine_gives_a_new_cache(tmp_path, monkeypatch):
    from gridnn.kernels import compiling

    monkeypatch.setattr(compiling, "_ENGINE", tmp_path / "engine")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    (tmp_path / "engine" / "combining").mkdir(parents=True)
    folders = set()
    for result in (1, 2):
        (tmp_path / "engine" / "combining" / "combiner.py").write_text(f"@inlined\ndef descend(): return {result}")
        folders.add(compiling._cache_folder.__wrapped__())
    assert len(folders) == 2
