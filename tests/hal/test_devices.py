import socket

import pytest

from hal.clock import SystemClock
from hal.ds18b20 import Ds18b20
from hal.watchdog import SystemdWatchdog


def thermometer(folder, content):
    (folder / "28-1").mkdir()
    (folder / "28-1" / "w1_slave").write_bytes(content)
    return Ds18b20("28-1", folder)


@pytest.mark.parametrize(("name", "celsius"), [("brewery", 26.375), ("hottub", 17.937)])
def test_real_ds18b20_captures(shared_data, tmp_path, name, celsius):
    content = (shared_data / "meters" / f"w1_slave_{name}.txt").read_bytes()
    assert thermometer(tmp_path, content).temperature_c() == celsius


@pytest.mark.parametrize(
    ("scratchpad", "crc", "milli", "celsius"),
    [
        ("5e ff 4b 46 7f ff 02 10 aa", "YES", -10125, -10.125),
        ("5e ff 4b 46 7f ff 02 10 aa", "NO", -10125, None),
        ("50 05 4b 46 7f ff 0c 10 1c", "YES", 85000, None),
        ("00 00 00 00 00 00 00 00 00", "YES", 0, None),
    ],
)
def test_ds18b20_doubts(tmp_path, scratchpad, crc, milli, celsius):
    text = f"{scratchpad} : crc={scratchpad[-2:]} {crc}\n{scratchpad} t={milli}\n"
    assert thermometer(tmp_path, text.encode()).temperature_c() == celsius


def test_absent_ds18b20(tmp_path):
    assert Ds18b20("28-1", tmp_path).temperature_c() is None


def test_watchdog_reports_ready_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    watchdog = SystemdWatchdog()
    watchdog.feed()  # nobody listens yet
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        watchdog.feed()
        watchdog.feed()
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1\nWATCHDOG=1", b"WATCHDOG=1"]


@pytest.mark.parametrize(("state", "synced"), [(0, True), (1, True), (5, False), (-1, False)])
def test_clock_follows_the_kernels_verdict(monkeypatch, state, synced):
    libc = type("Libc", (), {"adjtimex": staticmethod(lambda timex: state)})
    monkeypatch.setattr("ctypes.CDLL", lambda name: libc)
    assert SystemClock().synced() == synced
    assert SystemClock(trusted=True).synced()
