import numba
import numpy as np

from ocev.transport.kernels import lanes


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
