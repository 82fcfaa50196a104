"""nfdump's collectors and files. All traffic goes to the loopback address."""

import csv
import os
import signal
import socket
import struct
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.build import COMMAND, connection, free_port, pcap, timed, until, write


def netflow(count, first=0, at=None, flags=0x1B):
    """A datagram of version 5, with flows of 3 packets and 300 bytes that ended a second before `at`, or now."""
    header = struct.pack(">HHIIIIBBH", 5, count, 10_000, at or int(time.time()), 0, first, 0, 0, 0)
    ends = socket.inet_aton("198.18.0.1") + socket.inet_aton("10.7.0.1")
    return header + b"".join(
        ends + struct.pack(">8xIIIIHHxBB9x", 3, 300, 9000, 9000, 20_000 + first + n, 80, flags, 6) for n in range(count)
    )


def send(port, *datagrams):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for datagram in datagrams:
            sender.sendto(datagram, ("127.0.0.1", port))


@contextmanager
def listening(*options, env=None):
    with subprocess.Popen([*COMMAND, "watch", *map(str, options)], stderr=subprocess.PIPE, text=True, env=env) as watch:
        try:
            assert any("Listening on 127.0.0.1" in line for line in watch.stderr)
            yield watch
            if watch.poll() is None:
                watch.terminate()
                assert watch.wait(60) == 0, watch.stderr.read()
        finally:
            watch.kill()


def collectors(port):
    lines = {}
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            lines[int(path.parent.name)] = path.read_bytes()
        except OSError:
            continue
    return [pid for pid, line in lines.items() if b"nfcapd\0" in line and f"\0{port}\0".encode() in line]


def test_flows_survive_a_dead_collector_a_kill_and_a_stop(cli, tool):
    tool("nfcapd")
    port = free_port()
    with listening("--netflow", port, "--network", "campus=10.7.0.0/16") as watch:
        (first,) = collectors(port)
        os.kill(first, signal.SIGKILL)
        until(lambda: set(collectors(port)) - {first})
        time.sleep(0.5)
        send(port, netflow(20))
        time.sleep(0.3)
        watch.kill()
        watch.wait()
    until(lambda: not collectors(port))
    with listening("--netflow", port):
        send(port, netflow(10, first=20))
    assert cli.totals() == {
        "http": (30, 90, 9000),
        "campus:in": (30, 90, 9000),
        "campus:out": (0, 0, 0),
        "all": (30, 90, 9000),
    }
    assert not collectors(port) and not list(Path().glob("*netflow*"))


def test_a_port_in_use_is_an_error(cli, tool):
    tool("nfcapd")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        done = subprocess.run(
            [*COMMAND, "watch", "--netflow", str(taken.getsockname()[1])], capture_output=True, timeout=60
        )
    assert done.returncode == 1 and b"cannot listen" in done.stderr


def test_without_nfdump_the_error_says_what_to_install(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert (
        "apt install nfdump" in cli("ingest", write("nfcapd.202401010000", b"\x0c\xa5\x02\0" + bytes(99)), code=1).err
    )


def test_a_collectors_folder_is_read_without_its_open_file(cli, tool):
    Path("flows").mkdir()
    write("c.pcap", pcap(timed(connection(40000, 80), step=0.01)))
    subprocess.run([tool("nfpcapd"), "-r", "c.pcap", "-w", "flows"], check=True, capture_output=True)
    write("flows/nfcapd.current.77", b"\x0c\xa5")
    cli("ingest", "flows", "--sampling", 10)
    assert cli.totals()["http"][:2] == (1, 80)


def test_each_devices_totals_are_the_manifests(cli, data, tool):
    with (data / "exports" / "MANIFEST.tsv").open() as file:
        devices = list(csv.DictReader(file, delimiter="\t"))
    for device in devices:
        name = device["device"]
        port = free_port()
        Path(name).mkdir()
        program = tool("sfcapd" if "sflow" in name else "nfcapd")
        with subprocess.Popen(
            [program, "-b", "127.0.0.1", "-p", str(port), "-w", name], stderr=subprocess.DEVNULL
        ) as collector:
            until(lambda name=name: os.listdir(name))
            send(port, *(path.read_bytes() for path in sorted((data / "exports" / name).glob("*.udp"))))
            time.sleep(0.2)
            collector.terminate()
        cli("ingest", name, "--store", f"{name}.db")
        assert cli.totals("--store", f"{name}.db")["all"][1:] == (int(device["packets"]), int(device["bytes"])), name


@pytest.mark.parametrize("version", [5, 10])
def test_softflowds_flows_agree_with_the_capture(cli, data, tool, version):
    tool("nfcapd")
    (capture,) = (data / "darpa" / "sample").glob("*.tcpdump*")
    subprocess.run([tool("editcap"), "-F", "pcap", capture, "c.pcap"], check=True)
    port = free_port()
    with listening("--netflow", port):
        export = [
            tool("softflowd"),
            "-d",
            "-r",
            "c.pcap",
            "-v",
            str(version),
            "-n",
            f"127.0.0.1:{port}",
            "-c",
            "none",
            "-p",
            "pid",
        ]
        subprocess.run(export, check=True, capture_output=True, timeout=60)
    cli("ingest", "c.pcap", "--store", "capture.db")
    flows, packets = cli.totals(), cli.totals("--store", "capture.db")
    for service in ("http", "smtp", "ftp", "telnet", "finger"):
        assert flows[service][:2] == packets[service][:2], service


def test_sflow_is_collected_and_scaled(cli, data, tool):
    tool("sfcapd")
    port = free_port()
    with listening("--sflow", port):
        send(port, *(path.read_bytes() for path in (data / "exports" / "sflow_qinq").glob("*.udp")))
    with (data / "exports" / "MANIFEST.tsv").open() as file:
        (device,) = (row for row in csv.DictReader(file, delimiter="\t") if row["device"] == "sflow_qinq")
    assert cli.totals()["all"] == (1, int(device["packets"]), int(device["bytes"]))
