"""A synthetic capture through softflowd and pmacct, sampled and not, into `watch` on the loopback address."""

import subprocess
import time

import pytest

from hwdetect.readers.flows.programs import program
from tests.build import connection, pcap, timed, write
from tests.commands.test_status import watching

CONNECTIONS = 300
PACKETS = 8 * CONNECTIONS


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    packets = [packet for number in range(CONNECTIONS) for packet in connection(20000 + number, 80)]
    return write(tmp_path_factory.mktemp("capture") / "c.pcap", pcap(timed(packets, time.time() - 100, step=0.01)))


def softflowd(tool, capture, port, version, rate):
    options = "-d", "-r", capture, "-v", version, "-n", f"127.0.0.1:{port}", "-c", "none", "-p", "pid", "-s", rate
    subprocess.run([tool("softflowd"), *map(str, options)], check=True, capture_output=True, timeout=60)


def pmacct(tool, capture, port, version, rate):
    settings = {"pcap_savefile": capture, "aggregate": "src_host, dst_host, src_port, dst_port, proto"}
    if version == "sflow":
        settings |= {"plugins": "sfprobe", "sfprobe_receiver": f"127.0.0.1:{port}", "sampling_rate": rate}
    else:
        settings |= {"plugins": "nfprobe", "nfprobe_receiver": f"127.0.0.1:{port}", "nfprobe_version": version}
        settings |= {"sampling_rate": rate} if rate > 1 else {}
    settings |= {"plugin_pipe_size": 1 << 23, "pcap_savefile_delay": 1}
    write("pmacct.conf", "".join(f"{name}: {value}\n" for name, value in settings.items()))
    subprocess.run([tool("pmacctd"), "-f", "pmacct.conf"], capture_output=True, timeout=60)


@pytest.mark.parametrize("rate", [1, 7])
@pytest.mark.parametrize(
    ("exporter", "version"),
    [*((one, version) for one in (softflowd, pmacct) for version in (5, 9, 10)), (pmacct, "sflow")],
)
def test_the_packets_are_the_captures_or_a_warning_says_why_not(cli, tool, capture, exporter, version, rate):
    tool("sfcapd")
    with watching("--sflow" if version == "sflow" else "--netflow") as (port, log):
        exporter(tool, capture, port, version, rate)
    sessions, packets, _ = cli.totals()["http"]
    if rate == 1:
        unsent = 0.01 if version == "sflow" else 0  # sfprobe ends without sending its last datagram
        assert (sessions, packets) == pytest.approx((CONNECTIONS, PACKETS), rel=unsent)
    elif program("nfcapd").version == (1, 7, 1) and "1.7.1 ignores" in log():
        assert packets == pytest.approx(PACKETS / rate, rel=0.25)
    else:
        assert packets == pytest.approx(PACKETS, rel=0.25) and cli.rows("status")[0]["sampling"] == rate
