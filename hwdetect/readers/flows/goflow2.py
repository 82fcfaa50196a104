"""The JSON lines of goflow2, under the names of its versions 1 and 2."""

from hwdetect.readers.dates import TimeColumn
from hwdetect.readers.flows.columns import Columns, Times
from hwdetect.readers.flows.rows import EndNames, Flows, LogFormat, echo_hints, flag_hints, read_ends
from hwdetect.readers.rows import Amounts

_RECEIVED = ("time_received_ns", "time_received", "TimeReceived")
_START = ("time_flow_start_ns", "time_flow_start", "TimeFlowStart")
_END = ("time_flow_end_ns", "time_flow_end", "TimeFlowEnd")
_ENDS = EndNames(
    protocol=("proto", "Proto"),
    sender=("src_addr", "SrcAddr"),
    sender_port=("src_port", "SrcPort"),
    target=("dst_addr", "DstAddr"),
    target_port=("dst_port", "DstPort"),
)
_PACKETS = ("packets", "Packets")
_BYTES = ("bytes", "Bytes")
_FLAGS = ("tcp_flags", "TCPFlags", "TcpFlags")
_ICMP_TYPE = ("icmp_type", "IcmpType")
_SAMPLING = ("sampling_rate", "SamplingRate")
_EXPORTER = ("sampler_address", "SamplerAddress")
_DIRECTION = ("flow_direction", "FlowDirection")


def is_goflow2_object(names: set[str]) -> bool:
    """Whether these are the fields of one of its records."""
    return bool(names & {*_RECEIVED, *_START} and names & {*_ENDS.sender})


def _times(columns: Columns, dates: TimeColumn, names: tuple[str, ...]) -> Times:
    """The size of a count cannot show its unit if the exporter's clock is not set."""
    nanos = names[0]
    return columns.nanoseconds(dates, nanos) if columns.has(nanos) else columns.times(dates, *names)


class Goflow2(LogFormat):
    """A row is one direction. Its counts are as sampled, with the rate beside them."""

    name = "goflow2"
    fields = {
        **dict.fromkeys([*_ENDS.protocol, *_ENDS.sender, *_ENDS.target, *_EXPORTER], str),
        **dict.fromkeys([*_RECEIVED, *_START, *_END, *_ENDS.sender_port, *_ENDS.target_port], int),
        **dict.fromkeys([*_PACKETS, *_BYTES, *_FLAGS, *_ICMP_TYPE, *_SAMPLING, *_DIRECTION], int),
    }
    in_pieces = True
    of_exporters = True

    def flows(self, columns: Columns, dates: TimeColumn) -> Flows:
        """A record or a sample a row."""
        ends = read_ends(columns, _ENDS)
        return Flows(
            ends,
            Amounts.of(columns.counts(*_PACKETS), columns.counts(*_BYTES)),
            start=_times(columns, dates, _START),
            end=_times(columns, dates, _END),
            written=_times(columns, dates, _RECEIVED),
            hints=flag_hints(columns, ends, *_FLAGS) | echo_hints(columns, ends, *_ICMP_TYPE),
            sampling=columns.counts(*_SAMPLING),
            exporters=columns.distinct(*_EXPORTER),
            place=columns.meaning(lambda text: text not in ("", "0"), *_DIRECTION),
        )
