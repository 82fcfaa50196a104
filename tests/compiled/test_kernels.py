import math
import os
import subprocess
from pathlib import Path
from typing import NamedTuple
from unittest.mock import Mock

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


@pytest.fixture
def warnings(caplog):
    cache._warn_once.cache_clear()
    yield lambda: [record.getMessage() for record in caplog.records]
    cache._warn_once.cache_clear()


@pytest.mark.parametrize(("name", "times_said"), [("open", 1), ("__pycache__", 0)])
def test_code_is_not_kept_where_others_can_write_and_a_chosen_folder_is_warned_of(
    monkeypatch, warnings, name, times_said
):
    Path(name).mkdir()
    Path(name).chmod(0o777)
    monkeypatch.setattr(cache, "_folders", lambda: [Path(name), Path("own")])
    cache.write("a", b"code")
    cache.write("b", b"code")
    assert os.listdir(name) == [] and sorted(os.listdir("own")) == ["a", "b"]
    assert [said.partition(",")[0] for said in warnings()] == ["Other users can write to open"] * times_said


def test_code_that_cannot_be_saved_is_warned_of_once(monkeypatch, warnings):
    write("cache", "a file, so that even root cannot write below it").chmod(0o644)
    monkeypatch.setattr(cache, "_folders", lambda: [Path("cache")])
    cache.write("a", b"code")
    cache.write("b", b"code")
    (said,) = warnings()
    assert said.startswith("Compiled code cannot be saved") and "HWDETECT_CACHE" in said


def test_a_processor_whose_features_cannot_be_listed_is_known_by_its_name(monkeypatch):
    import llvmlite.binding as llvm

    monkeypatch.setattr(llvm, "get_host_cpu_features", Mock(side_effect=RuntimeError))
    assert cache._processor.__wrapped__() == (llvm.get_host_cpu_name(), "")


def test_an_array_with_strides_is_refused():
    """The kernel would get its address and shape alone, and read the wrong items."""
    every_other = np.arange(6)[::2]
    every_other.flags.writeable = False
    with pytest.raises(ValueError, match="C-contiguous"):
        kernel._flatten(every_other, [])


def test_under_numba_a_pinned_argument_is_passed_as_it_was(monkeypatch):
    def total(pair):
        return pair.one[1] + pair.other

    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    assert kernel.Kernel(total)(kernel.pinned(Pair(np.array([1, 20]), 300))) == 320


def test_code_without_an_entry_is_not_called():
    import llvmlite.binding as llvm

    code = cache.target_machine().emit_object(llvm.parse_assembly("define i64 @other() { ret i64 0 }"))
    with pytest.raises(LookupError, match="no entry"):
        kernel._load(code, [])
