"""Amounts, rates and shares as people say them."""

_PREFIXES = ("", "k", "M", "G", "T", "P")


def number_text(value: float, apart_from: float | None = None) -> str:
    """Three digits or all the whole ones; and more if it takes them to tell it from another number."""
    for digits in range(3, 18):
        if 0.001 <= abs(value) < 1e15:
            whole_digits = len(str(int(abs(value)))) if abs(value) >= 0.1 else 0
            text = f"{value:,.{max(digits - whole_digits, 0)}f}"
        else:
            text = f"{value:.{digits}g}"
        shown = float(text.replace(",", ""))
        if apart_from is None or abs(shown - value) <= abs(value - apart_from) / 4:
            break
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def with_prefix(value: float, unit: str) -> str:
    """`1.5 Mbit/s` for 1,500,000 and `bit/s`."""
    power = 0
    while abs(value) >= 999.5 and power < len(_PREFIXES) - 1:
        value /= 1000
        power += 1
    return f"{number_text(float(f'{value:.3g}'))} {_PREFIXES[power]}{unit}"


def rate_text(amount: float, metric: str, seconds: int) -> str:
    """Packets or bytes as a rate: `12 kpps`, `3.4 Mbit/s`."""
    return with_prefix(amount / seconds, "pps") if metric == "packets" else with_prefix(8 * amount / seconds, "bit/s")


def share_text(share: float) -> str:
    """A whole percentage, with small ones kept apart from zero."""
    return f"{share:.0%}" if share >= 0.005 else "<1%"


def counted(count: int, noun: str) -> str:
    """`1 incident`, `1,024 incidents`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: list[str], most: int = 3) -> str:
    """`a, b and c`, or `a, b, c and 27 more`."""
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
