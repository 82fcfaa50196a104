"""What an HTTP answer means for the message that was sent."""

import re
import time
from email.utils import mktime_tz, parsedate_tz

from hwdetect.watch.notifying.base import NotDeliveredError, RefusedError

_TRY_LATER = (408, 425, 429)  # besides redirects and 5xx
_LONGEST_ASKED = 3600  # seconds


def _instant(date: str | None) -> float | None:
    try:
        fields = parsedate_tz(date or "")
        return mktime_tz(fields) if fields else None
    except (ValueError, OverflowError):
        return None


def _seconds_asked(retry_after: str, date: str | None) -> float:
    """Retry-After holds seconds or a date (RFC 9110, 10.2.3). A date is on the clock of the answer's own Date."""
    if re.fullmatch(r"\d+(\.\d+)?", retry_after.strip()):
        return float(retry_after)
    until = _instant(retry_after)
    return until - (_instant(date) or time.time()) if until else 0


def failure_of(code: int, retry_after: str | None, date: str | None) -> NotDeliveredError | RefusedError:
    """The error for an answer that is no success, from its code and two of its headers."""
    if 400 <= code < 500 and code not in _TRY_LATER:
        return RefusedError(f"it answered {code}")
    asked = _seconds_asked(retry_after or "", date)
    return NotDeliveredError(f"it answered {code}", min(max(asked, 0), _LONGEST_ASKED))
