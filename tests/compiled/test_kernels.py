import math
import os
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from hwdetect.compiled import Bundle, cache, kernel
from tests.build import COMMAND, T0, list_row, write


def test_compiling_happens_once_says_so_and_mends_a_damaged_cache():
    def ingest(store):
        command = [*COMMAND[:1], "-X", "importtime", *COMMAND[1:], "ingest", "l", "--store", store]
        done = subprocess.run(
            command,
            env=os.environ | {"HWDETECT_CACHE": "cache", "XDG_CACHE_HOME": "home"},
            capture_output=True,
            text=True,
        )
        assert "1 sessions" in done.stdout
        return done.stderr.count("Compiling"), " numba\n" in done.stderr

    write("l", list_row(T0))
    assert (ingest("a.db"), ingest("b.db")) == ((1, True), (0, False))
    damaged = next(Path("cache").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-9])
    assert ingest("c.db") == (1, True)


def test_a_read_only_install_uses_the_users_cache(monkeypatch):
    from hwdetect.compiled import cache

    write("install/__pycache__", "a file, so that even root cannot write below it")
    monkeypatch.setattr(cache, "__file__", str(Path("install/cache.py").resolve()))
    monkeypatch.setenv("XDG_CACHE_HOME", "home")
    for name in ("HWDETECT_CACHE", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    cache.write("k", b"code")
    assert cache.read("k") == b"code" and Path("home/hwdetect/k").exists()


@pytest.mark.parametrize(
    "harm",
    [
        "import llvmlite.binding as llvm; del llvm.ObjectFileRef",
        "import numba.np.arrayobj; del numba.np.arrayobj.np_cfarray",
    ],
)
def test_a_loader_that_fails_falls_back_to_numba_with_one_note(harm):
    script = f"""{harm}
import logging, numpy as np
from hwdetect.counts.row_groups import grouped, members_of
logging.basicConfig(level=logging.INFO)
print(members_of(grouped(np.array([7, 3, 7, 3, 1])))[0].tolist())"""
    environment = os.environ | {"HWDETECT_CACHE": "cache", "XDG_CACHE_HOME": "home"}
    done = subprocess.run([COMMAND[0], "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout == "[4, 1, 3, 0, 2]\n" and done.stderr.count("cannot be kept") == 1


@pytest.mark.parametrize("opened", ["shared/inner/k", "shared/inner", "shared"])
def test_no_code_is_taken_that_another_user_could_have_written(monkeypatch, opened):
    from hwdetect.compiled import cache

    monkeypatch.delenv("HWDETECT_CACHE", raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", "shared/inner")
    monkeypatch.setenv("XDG_CACHE_HOME", "home")
    cache.write("k", b"code")
    assert cache.read("k") == b"code"
    Path(opened).chmod(0o777)
    assert cache.read("k") is None


class Pair(NamedTuple):
    one: object
    other: object


def test_a_kernel_takes_a_bundle_for_its_arrays():
    records = np.array([(1, 2.5)], [("count", "i8"), ("mean", "f8")])
    bundle = Bundle.of(Pair(np.arange(3, dtype=np.int8), Pair(records, np.arange(6.0).reshape(2, 3))))
    arrays = bundle.arrays()
    assert (arrays.one.tolist(), arrays.other.one.tolist()) == ([0, 1, 2], [(1, 2.5)])
    assert arrays.other.other.tolist() == [[0, 1, 2], [3, 4, 5]] and arrays.other.other.flags.aligned
    whole, apart = [], []
    assert kernel._flatten(bundle, whole) == kernel._flatten(arrays, apart) and whole == apart
    assert kernel._unpinned(bundle).one.tolist() == [0, 1, 2]


def test_a_bundle_takes_no_contents_of_another_size():
    with pytest.raises(ValueError):
        Bundle.of(Pair(np.zeros(2), np.zeros(0))).fill({"one": bytes(8), "other": bytes(8)})


def test_a_folder_that_cannot_be_written_is_no_cache(monkeypatch):
    monkeypatch.setattr(cache, "_folders", lambda: [Path("cache")])
    assert cache.can_write()
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # root may write whatever the mode
    assert not cache.can_write()


def test_code_that_would_need_numba_at_run_time_is_refused():
    from hwdetect.compiled.build import machine_code

    def log_factorial(number):
        return int(math.lgamma(number))

    with pytest.raises(LookupError, match="would need numba's own"):
        machine_code(log_factorial, (float,))


def test_under_numba_a_field_is_not_taken_for_the_function_of_its_name():
    from hwdetect.compiled.jit import under_numba

    scope = {"__name__": "hwdetect.made_up"}
    exec("def real(number): return number.real", scope)
    assert under_numba(scope["real"])(3) == 3
