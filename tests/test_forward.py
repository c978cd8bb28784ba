import math

import numpy as np
import pytest

import bsdekit as bk
from helpers import small_scheme

QUADRATIC = bk.LocalPolynomials(2, cells=1, half_width=12)


def mean_of(forward, terminal, steps=3, basis=QUADRATIC, samples=2**16, **options):
    problem = bk.Problem(forward=forward, horizon=2, terminal=terminal)
    return bk.solve(
        problem, bk.Scheme(steps=steps, basis=basis, samples=samples, **options), seed=1
    )


@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.parametrize("correlation", [0.6, -1])
def test_ornstein_uhlenbeck_is_exact_at_long_steps(steps, correlation):
    rate, mean, volatility = np.array([0.3, 4.0]), np.array([1, -2]), np.array([0.5, 1.5])
    forward = bk.OrnsteinUhlenbeck([2, 1], rate, mean, volatility, correlation)
    centre = mean + (forward.x0 - mean) * np.exp(-2 * rate)
    covariance = correlation * 0.75 * -math.expm1(-2 * 4.3) / 4.3
    product = mean_of(forward, lambda x: (x - centre).prod(axis=1), steps)
    square = mean_of(forward, lambda x: (x[:, 1] - centre[1]) ** 2, steps)
    assert product.y0 == pytest.approx(covariance, abs=1e-3)
    assert square.y0 == pytest.approx(1.5**2 / 8, abs=1e-3)


def test_ornstein_uhlenbeck_z_is_the_covariance_with_the_increment():
    solution = mean_of(bk.OrnsteinUhlenbeck(1, 1.5, 0, 0.4), lambda x: x, steps=1)
    assert solution.z0[0] == pytest.approx(0.4 * -math.expm1(-3) / 3, abs=2e-4)


def test_geometric_brownian_motion_moments():
    forward = bk.GeometricBrownianMotion([2, 3], [0.05, -0.1], [0.2, 0.3], [[1, 0.5], [0.5, 1]])
    solution = mean_of(forward, lambda x: x.prod(axis=1), basis=bk.LocalPolynomials(2))
    assert solution.y0 == pytest.approx(6 * math.exp(2 * (-0.05 + 0.03)), rel=5e-4)


@pytest.mark.parametrize("matrix", [False, True])
@pytest.mark.slow_by_monte_carlo
def test_diffusion_as_gbm_agrees_with_the_exact_model(matrix, mode, method):
    sigma = np.array([0.2, 0.3])
    volatility = (lambda t, x: x[:, :, None] * np.diag(sigma)) if matrix else lambda t, x: sigma * x
    models = [
        bk.GeometricBrownianMotion([100, 95], 0.05, sigma, 0.4),
        bk.Diffusion([100, 95], lambda t, x: 0.05 * x, volatility, 0.4),
    ]
    exact, euler = (
        bk.solve(
            bk.Problem(
                forward=forward,
                horizon=0.5,
                terminal=lambda x: np.maximum(x[:, 0] + x[:, 1] - 190, 0),
                driver=lambda t, x, y, z: 0.2 * np.abs(z[:, 0]) - 0.05 * y,
            ),
            method=method,
            rtol=3e-3,
            seed=3,
            compile=mode,
        )
        for forward in models
    )
    assert abs(euler.y0 - exact.y0) <= math.hypot(euler.y0_error, exact.y0_error)
    np.testing.assert_allclose(euler.z0, exact.z0, rtol=0.02)
    assert euler.stats.compiled == bool(mode)


def test_a_diffusion_sample_costs_its_segment():
    def rows_seen(steps):
        rows = []
        drift = lambda t, x: rows.append(len(x)) or -x
        problem = bk.Problem(
            forward=bk.Diffusion(1, drift, lambda t, x: 0.3), horizon=1, terminal=np.sin
        )
        bk.solve(problem, small_scheme(steps=steps, segment=2), seed=0, compile=False)
        return sum(rows)

    assert rows_seen(64) / rows_seen(16) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("roles", [{}, {"z_samples": 3001}, {"z_basis": bk.LocalPolynomials(1)}])
@pytest.mark.parametrize("samples", [701, 2**14 + 1])
def test_antithetic_pairs_give_the_moments_of_the_euler_scheme(samples, roles):
    """Each step multiplies E X² by `growth`, so that q and z are quadratics."""
    forward = bk.Diffusion(2, lambda t, x: 0.3 * x, lambda t, x: 0.1 * x)
    basis, growth = bk.LocalPolynomials(2, cells=1), (1 + 0.3 / 2) ** 2 + 0.01 / 2
    solution = mean_of(forward, lambda x: x**2, 4, basis, samples, **roles)
    assert solution.y0 == pytest.approx(4 * growth**4, rel=2 / samples)
    assert solution.z0[0] == pytest.approx(4 * growth**3 * 0.2 * 1.15, rel=20 / samples)
    assert solution.z(1, 2.7)[0] == pytest.approx(
        2.7**2 * growth * 0.2 * 1.15, rel=0.003 + 20 / samples
    )


def test_a_pair_counts_as_two_samples_against_starving():
    forward, basis = (
        bk.Diffusion(0, lambda t, x: 0, lambda t, x: 1),
        bk.LocalPolynomials(2, cells=1),
    )
    assert mean_of(forward, lambda x: x, 2, basis, 16).y0 == pytest.approx(0, abs=0.5)
    with pytest.warns(RuntimeWarning, match="starved"):
        mean_of(forward, lambda x: x, 2, basis, 14)


def test_euler_error_is_part_of_the_error_bar(method):
    forward = bk.Diffusion(1, lambda t, x: (1 + t) * x, lambda t, x: 0.1 * x)
    solution = bk.solve(
        bk.Problem(forward=forward, horizon=1, terminal=lambda x: x), method=method, seed=0
    )
    assert abs(solution.y0 - math.exp(1.5)) <= solution.y0_error <= 1e-3 * solution.y0
