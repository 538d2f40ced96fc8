import os
from pathlib import Path

import pytest
from hypothesis import settings

from bench.mosquitto import find_mosquitto

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the commands do

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what}, and CI must not skip")
    pytest.skip(what)


@pytest.fixture(scope="session")
def shared_data():
    path = ROOT.parent / "shared" / "data"
    if not path.is_dir():
        missing("the real data in ../shared/data is absent")
    return path


@pytest.fixture(scope="session")
def needs_mosquitto():
    if find_mosquitto() is None:
        missing("Mosquitto is not installed")


@pytest.fixture(autouse=True)
def own_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "xdg"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("LOADWARDEN_SITE", "LOADWARDEN_HEADEND_DIR", "NOTIFY_SOCKET"):
        monkeypatch.delenv(name, raising=False)
