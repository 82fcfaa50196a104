"""The values that options take."""

from collections.abc import Sequence

from hwdetect.errors import UsageError

MODELS = ("auto", "additive", "multiplicative", "hwt2", "ssa")
SEARCHES = ("grid", "golden", "genetic")
LOSSES = ("mae", "mse", "mape")
RULES = ("both", "band", "sigma")
DIRECTIONS = ("both", "up", "down")
SEVERITIES = ("minor", "major", "critical")
SSA_METHODS = ("recurrent", "vector")
DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = ("point", "comma")
VALUE_KINDS = ("count", "gauge", "counter")
METRICS = ("sessions", "packets", "bytes", "persistence", "busiest", "value")
RECURRENCES = ("day", "week", "month")
TABLE_FORMATS = ("table", "csv", "json")
FIT_TABLES = ("models", "components")
REPORT_TABLES = ("summary", "incidents", "points")
EVALUATE_TABLES = ("forecasts", "models", "adhani", "alerts", "attacks", "tradeoff", "kinds")


def check_choice(option: str, value: str | None, choices: Sequence[str]) -> None:
    """Refuse a value that is given and is not one of the choices."""
    if value is not None and value not in choices:
        raise UsageError(f"{option}: '{value}' is not one of {', '.join(choices)}.")
