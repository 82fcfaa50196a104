"""Telling which tool wrote a flow log."""

import json
import re
from typing import Any

from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.base import ForeignFileError
from hwdetect.readers.flows import zeek
from hwdetect.readers.flows.argus import Argus
from hwdetect.readers.flows.delimited import header_of
from hwdetect.readers.flows.goflow2 import Goflow2, is_goflow2_object
from hwdetect.readers.flows.json_lines import field_of, parsed
from hwdetect.readers.flows.nfdump import Nfdump, is_nfdump_object
from hwdetect.readers.flows.reader import FlowLogReader
from hwdetect.readers.flows.rows import LogFormat
from hwdetect.readers.flows.suricata import Suricata
from hwdetect.readers.flows.vpc import Vpc, default_header

_OTHER_ZEEK_LOG = "it is a Zeek log, but not conn.log, which is the one that holds every connection."
_OPEN_CONNECTIONS = "it lists connections that were still open, which conn.log has too. Ingest that instead."
_NFDUMP_TABLE = ("Date first seen ", "Date flow start ", "Event time ")
_NOT_FOR_PROGRAMS = "it is nfdump's table for the terminal. Ingest the collector's files, or give -o json last."


def _of_object(row: dict[str, Any]) -> LogFormat | None:
    names = set(row)
    if "event_type" in names:
        return Suricata()
    if is_nfdump_object(names):
        return Nfdump()
    if is_goflow2_object(names):
        return Goflow2()
    ends = {name for name in zeek.Zeek.fields if name.startswith("id.") and field_of(row, name) is not None}
    others = {name for name in names if name != "id" and not name.startswith(("id.", "id_"))}
    return zeek.Zeek() if zeek.is_conn_log(ends | others) else None


def _of_heading(line: str) -> LogFormat | None:
    if line.startswith("#fields"):
        return zeek.Zeek() if zeek.is_conn_log(line.replace(line[7:8] or " ", " ").split()[1:]) else None
    if header := header_of(line, zeek.Zeek.required):
        return zeek.Zeek() if zeek.is_conn_log(header.names) else None
    for kind in (Nfdump, Argus, Vpc):
        if header_of(line, kind.required):
            return kind()
    if header := default_header(line):
        return Vpc(header)
    return None


def _of_array(text: str, options: ReadOptions) -> FlowLogReader | None:
    try:
        first, _ = json.JSONDecoder().raw_decode(text, text.index("{"))
    except (ValueError, RecursionError):
        return None
    if not (log := _of_object(first)):
        return None
    if isinstance(log, Suricata) or any(isinstance(value, dict) for value in first.values()):
        raise ForeignFileError("it is a JSON array, and this log has an object a line. Convert it with `jq -c '.[]'`.")
    return FlowLogReader(options, log, is_json=True, is_array=True)


def flow_log_reader(text: str, lines: list[str], name: str, options: ReadOptions) -> FlowLogReader | None:
    """The reader for a file of this name that opens with `text`, whose first `lines` these are."""
    if re.match(r"\s*(\[\s*\{|\{[ \t]*\n)", text):
        return _of_array(text, options)
    of_zeek = False
    for line in lines:
        if line.startswith(_NFDUMP_TABLE):
            raise ForeignFileError(_NOT_FOR_PROGRAMS)
        row = parsed(line) if line.lstrip().startswith("{") else None
        log = _of_heading(line) if row is None else _of_object(row)
        name = line[6:].strip() if line.startswith("#path") else name
        if isinstance(log, zeek.Zeek) and zeek.repeats_connections(name):
            raise ForeignFileError(_OPEN_CONNECTIONS)
        if log:
            return FlowLogReader(options, log, is_json=row is not None)
        of_zeek |= line.startswith("#fields") or bool(row and "ts" in row and ("uid" in row or "_path" in row))
    if of_zeek:
        raise ForeignFileError(_OTHER_ZEEK_LOG)
    return None
