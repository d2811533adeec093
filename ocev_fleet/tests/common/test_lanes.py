import numba
import numpy as np
import pytest

from ocev_fleet.common.kernels import lanes


@numba.njit
def apply(values, logarithm):
    out = np.empty_like(values)
    for at in range(0, len(values), lanes.WIDTH):
        given = lanes.load(values, at)
        lanes.store(out, at, lanes.log(given) if logarithm else lanes.exp(given))
    return out


def test_exp_and_log_match_numpy():
    powers = np.linspace(-699, 699, 500 * lanes.WIDTH)
    np.testing.assert_allclose(apply(powers, False), np.exp(powers), rtol=2e-13)
    values = np.geomspace(1, 1e6, 500 * lanes.WIDTH)
    np.testing.assert_allclose(apply(values, True), np.log(values), rtol=0, atol=1e-14)


@numba.njit
def span_of_shares(powers, least):
    return lanes.span(lanes.share(lanes.load(powers, 0)), least)


@pytest.mark.parametrize("seen", [[], [0], [15], [3, 9], list(range(16))])
def test_a_negligible_share_is_zero_and_span_finds_the_rest(seen):
    powers = np.full(lanes.WIDTH, -61.0)
    powers[seen] = -59
    expected = (seen[0], seen[-1] + 1) if seen else (lanes.WIDTH, 0)
    assert span_of_shares(powers, 1e-300) == expected
