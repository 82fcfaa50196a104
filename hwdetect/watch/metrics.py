"""Serving the gauges of the last step."""

import io
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from hwdetect.analysis.exporter_health import Health
from hwdetect.clock import ALWAYS, HOUR
from hwdetect.detection.bayes import summary_of
from hwdetect.errors import HwdetectError
from hwdetect.options.watch import Address
from hwdetect.rendering.prometheus import (
    latest_of,
    write_exporters,
    write_gauge,
    write_gauges,
    write_newest,
    write_open_incidents,
)
from hwdetect.watch.step import Standing


class _Handler(BaseHTTPRequestHandler):
    server: "MetricsServer"
    timeout = 10  # seconds for a client that says nothing

    def do_GET(self) -> None:
        if self.path.partition("?")[0] not in ("/", "/metrics"):
            self.send_error(404)
            return
        body = self.server.text().encode(errors="replace")
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any, **__: Any) -> None:
        """Scrapes are no news."""


class MetricsServer(ThreadingHTTPServer):
    """It runs in threads of its own, and touches no store."""

    def __init__(self, address: Address) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            super().__init__(address, _Handler)
        except OSError as error:
            raise HwdetectError(f"--metrics cannot listen on {address}: {error.strerror}.") from None
        self._standing = Standing(ALWAYS.start, [], [])
        self._series: tuple[Standing | None, str] = None, ""  # the text of a standing, made at its first scrape
        self._newest: int | None = None
        self._waiting = 0
        self._exporters: list[Health] = []
        self._started = self._stepped = time.time()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def update(self, standing: Standing, newest: int | None, waiting: int, exporters: list[Health]) -> None:
        """A step is over. `newest` is the time of the newest data, and `waiting` the messages in the outbox."""
        self._standing = standing
        self._newest = newest
        self._waiting = waiting
        self._exporters = exporters
        self._stepped = time.time()

    def handle_error(self, *_: Any, **__: Any) -> None:
        """A client that hangs up is no news either."""

    def text(self) -> str:
        """The gauges. Counts and probabilities are of the last hour."""
        standing = self._standing
        if self._series[0] is not standing:
            out = io.StringIO()
            rows = [
                summary_of(one, slice(one.series.position(standing.until - HOUR), None)) | latest_of(one)
                for one in (stretch.verdicts() for stretch in standing.stretches)
            ]
            write_gauges(out, rows, standing.incidents)
            write_open_incidents(out, standing.incidents)
            self._series = standing, out.getvalue()
        out = io.StringIO()
        write_newest(out, self._newest)
        write_exporters(out, self._exporters)
        write_gauge(out, "start_timestamp_seconds", "When watch started.", {"": self._started})
        write_gauge(out, "outbox_messages", "Messages that wait for a receiver.", {"": self._waiting})
        write_gauge(out, "last_step_timestamp_seconds", "When watch last finished a step.", {"": self._stepped})
        return self._series[1] + out.getvalue()

    def close(self) -> None:
        self.shutdown()
        self.server_close()
