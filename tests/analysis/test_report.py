"""What a report says where it has little to go on."""

import pytest

from tests.build import daily, series_csv, write


@pytest.mark.parametrize(
    ("points", "options", "wait"), [(5, "", "7 hours"), (48, "--classic --model additive", "1 hour")], ids=str
)
def test_it_says_how_long_the_bands_are_still_learning(cli, points, options, wait):
    """A band takes 12 points, and a classic one two seasons. The next point is the first that is judged."""
    for name in ("a", "b"):
        cli("ingest", write(f"{name}.csv", series_csv(daily(seed=ord(name))[:points])))
    cli("fit", *options.split())
    said = f"2 series are still learning their bands, for about {wait} more, and judge nothing yet."
    assert said in " ".join(cli("report").out.split())


def test_bands_that_have_judged_a_point_are_not_said_to_be_learning(cli):
    cli("ingest", write("s.csv", series_csv(daily()[:13])))
    cli("fit")
    assert "learning their bands" not in " ".join(cli("report").out.split())


def test_since_finds_no_data_in_a_series_that_was_pruned_whole(cli):
    cli("ingest", write("old.csv", series_csv(daily(3))), write("new.csv", series_csv(daily(30))))
    cli("fit")
    cli("prune", "--keep", "2d")
    result = cli("report", "--since", "1h", "--service", "old")
    assert result.out.startswith("No incidents on old.\nNo data in that time\n")
    assert "have all been pruned" in result.err
