"""The errors that users see, and the log that carries notes and warnings to them."""

import logging

log = logging.getLogger("hwdetect")


class HwdetectError(Exception):
    """Something the user can put right. The message names the cause and what to do."""


class UsageError(HwdetectError):
    """An option that is malformed, or that contradicts another."""


class FatalError(HwdetectError):
    """One that the next file would meet too, so there is no point in going on."""
