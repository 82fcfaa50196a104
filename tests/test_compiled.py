import os
import subprocess
from pathlib import Path

from tests.build import COMMAND, T0, list_row, write


def test_compiling_happens_once_says_so_and_mends_a_damaged_cache():
    def ingest(store):
        command = [*COMMAND[:1], "-X", "importtime", *COMMAND[1:], "ingest", "l", "--store", store]
        done = subprocess.run(command, env=os.environ | {"HWDETECT_CACHE": "cache"}, capture_output=True, text=True)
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
