"""A reader's terminal, in a temporary folder. Whatever would reach beyond it is pointed at a stand-in first."""

import itertools
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

from tests.build import COMMAND, free_port, until, write
from tests.docs.manual import programs_in
from tests.readers.flows.datagrams import send, v5

LOOPBACK = "127.0.0.1"


class Terminal:
    """`hook` is the address of a webhook on the loopback address."""

    def __init__(self, cli, tool, hook):
        self._cli = cli
        self._tool = tool
        self._port = free_port()
        self._flow_numbers = itertools.count(step=30)
        self._exports = []
        self._watch = None
        here = Path.cwd()
        self._stand_ins = {
            "0.0.0.0:2055": f"{LOOPBACK}:{self._port}",
            "https://example.org/hook": hook,
            "slack://TokenA/TokenB/TokenC/#network": hook,
            "tcpdump -U -w -": "cat one.pcap",
            "/opt/hwdetect/bin/": "",
            "/opt/hwdetect/bin": f"{here}/bin",
            "/var/spool/captures": "captures",
            "/var/lib/hwdetect/": f"{here}/",
            "/var/lib/prometheus/node-exporter/": "",
            "/etc/": "",
        }
        write("bin/hwdetect", f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m hwdetect "$@"\n').chmod(0o755)

    def localised(self, text):
        """A command or a file with the stand-ins in it. An address or a system path that has none fails the test."""
        for real, stand_in in self._stand_ins.items():
            text = text.replace(real, stand_in)
        hosts = re.findall(r"(?:://|(?:netflow|sflow|metrics)[ =\"]+)([^\s:/\"]+)", text)
        assert set(hosts) <= {LOOPBACK}, f"this would reach beyond the loopback address: {text}"
        paths = re.findall(r"(?<![\w/.:])/\w[\w/.-]*", text.replace(str(Path.cwd()), "."))
        assert set(paths) <= {"/dev/null", "/usr/bin"}, f"this would reach beyond the folder: {text}"
        return text

    def run(self, line):
        """Run a command, which must succeed, and return all that it printed. A `watch` goes on in the background."""
        line = self.localised(line)
        words, *others = programs_in(line)
        if words[0] == "export":
            self._exports.append(line)
            return ""
        if any(program[:2] == ["hwdetect", "watch"] for program in (words, *others)):
            self.stop_watch()
        if words[0] != "hwdetect" or others:
            return self._in_bash(line)
        if words[1] == "watch":
            return self._start_watch(words[1:])
        result = self._cli(*words[1:])
        return result.err + result.out

    def _in_bash(self, line):
        script = "\n".join(["set -eo pipefail", *self._exports, line])
        environment = os.environ | {"PATH": f"{Path('bin').resolve()}:{os.environ['PATH']}"}
        done = subprocess.run([self._tool("bash"), "-c", script], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        return done.stderr + done.stdout

    @property
    def log(self):
        """What the last `watch` has said."""
        return Path("watch.log").read_text()

    def _start_watch(self, arguments):
        """Wait until it runs. If it listens for a router, play one until its flows are in the store."""
        configuration = Path("hwdetect.toml")
        listens = "--netflow" in arguments or (configuration.exists() and "netflow" in configuration.read_text())
        if listens:
            self._tool("nfcapd")
        with open("watch.log", "w") as log:
            self._watch = subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL, stderr=log)
        until(self._is_watching)
        if listens:
            until(self._hears_flows)
        return self.log

    def _is_watching(self):
        assert self._watch.poll() is None, self.log
        return Path("hwdetect.db").exists() and "watch is running" in self._cli("status").out

    def _hears_flows(self):
        """Those that are sent before the collector has its port are lost."""
        send(self._port, v5(30, rate=1000, first=next(self._flow_numbers)))
        time.sleep(0.2)
        return self._is_watching() and "Flows are arriving" in self.log

    def stop_watch(self):
        """As systemd would. It must end well."""
        if self._watch:
            watch, self._watch = self._watch, None
            watch.send_signal(signal.SIGTERM)
            assert watch.wait(60) == 0, self.log
