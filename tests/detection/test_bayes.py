import pytest
from scipy.special import betaincinv

from hwdetect.detection.bayes import credible_interval


@pytest.mark.parametrize("total", [1, 2, 3, 10, 50, 288, 10_000, 5_000_000])
def test_the_credible_interval_is_scipys(total):
    for count in {0, 1, min(2, total), total // 100, total // 3, total // 2, total - 1, total}:
        low, high = betaincinv(count + 0.5, total - count + 0.5, [0.025, 0.975])
        expected = low if count else 0, high if count < total else 1
        assert credible_interval(count, total) == pytest.approx(expected, rel=1e-8, abs=0)


def test_no_pairs_give_no_interval():
    assert credible_interval(0, 0) == (None, None)
