"""The values that options take."""

from typing import Literal, get_args

ModelKind = Literal["auto", "additive", "multiplicative", "hwt2", "ssa"]
Search = Literal["grid", "golden", "genetic"]
Loss = Literal["mae", "mse", "mape"]
RuleKind = Literal["both", "band", "sigma"]
Direction = Literal["both", "up", "down"]
SeverityName = Literal["minor", "major", "critical"]
SsaMethod = Literal["recurrent", "vector"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
ValueKind = Literal["count", "gauge", "counter"]
Metric = Literal["sessions", "packets", "bytes", "persistence", "busiest", "value"]
FitTable = Literal["models", "components"]
ReportTable = Literal["summary", "incidents", "points"]
EvaluateTable = Literal["forecasts", "models", "adhani", "alerts", "attacks", "tradeoff", "kinds"]
TableFormat = Literal["table", "csv", "json"]
ReportFormat = Literal[TableFormat, "html", "prometheus"]

RECURRENCES = ("day", "week", "month")
SEVERITIES: tuple[str, ...] = get_args(SeverityName)
MODELS: tuple[ModelKind, ...] = get_args(ModelKind)
SEARCHES: tuple[Search, ...] = get_args(Search)
