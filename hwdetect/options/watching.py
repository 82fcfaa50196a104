"""How `watch` runs."""

from dataclasses import dataclass

from hwdetect.options.declaring import Group, check_duration, option


@dataclass(frozen=True)
class Watching(Group):
    """Its pace, and what it prints."""

    refit: str = option("1w", "How often to fit again; sooner while young.", "DURATION")
    grace: str | None = option(None, "The wait for an interval's data.  [default: a fifth of it, 2s to 1m]", "DURATION")
    updates: bool = option(False, "Also print a line when an open incident's severity or kind changes.")
    once: bool = option(False, "Take what the folder holds now, tell of new incidents, and stop.")

    def check(self) -> None:
        """Durations are durations."""
        check_duration(self.refit, "--refit")
        check_duration(self.grace, "--grace")
