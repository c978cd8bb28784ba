import numpy as np
import pytest
from scipy import special, stats

from bsdekit._runtime.native import core

KINDS = core.Sampling.__members__


def stream(kind, seed=1, step=0, cloud=0, dimensions=8):
    return core.Stream(KINDS[kind], seed, step, cloud, dimensions)


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # The known answers published with Random123.
        ([0] * 4, 0, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 4, 2**64 - 1, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            0x299F31D0_A4093822,
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_known_answers(counter, key, expected):
    assert core.philox(counter, key) == expected


def test_the_vectorised_generator_is_philox():
    seed = 0x1234_5678_9ABC_DEF0
    words = stream("random", seed, 7, 1).uniforms(600, 3) * 2**32 - 0.5
    for sample in range(600):
        counter = [sample // 64 * 16 + sample % 16, 2, 7, 1]
        assert words[sample, 2] == core.philox(counter, seed)[sample % 64 // 16]


def test_sobol_points_are_scipys():
    expected = stats.qmc.Sobol(1024, scramble=False, bits=32).random(4096)
    gray = np.arange(4096) ^ np.arange(4096) >> 1
    for dimension in range(1024):
        words = core.sobol_reversed(dimension, 0, 4096)
        points = (words[:, None] >> np.arange(12) & 1) @ 0.5 ** np.arange(1, 13)
        np.testing.assert_array_equal(points[gray], expected[:, dimension])


def test_scrambling_keeps_the_net():
    points = stream("sobol").uniforms(1024, 2)
    for bits in range(11):
        boxes = (points * [2**bits, 2 ** (10 - bits)]).astype(int)
        assert len(np.unique(boxes, axis=0)) == 1024


def test_each_scrambled_point_is_uniform():
    points = np.array(
        [stream("sobol", seed).uniforms(6, 2)[[0, 5]].ravel() for seed in range(3000)]
    )
    assert all(stats.kstest(column, "uniform").pvalue > 1e-4 for column in points.T)


@pytest.mark.parametrize("kind", KINDS)
def test_normals_are_the_quantiles_of_the_uniforms(kind):
    normals, uniforms = stream(kind).normals(2**21, 1), stream(kind).uniforms(2**21, 1)
    assert np.abs(normals).max() > 4.7
    np.testing.assert_allclose(normals, special.ndtri(uniforms), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_normals_have_the_right_law(kind):
    count = 200_000
    normals = stream(kind, dimensions=4).normals(count, 8)
    assert all(stats.kstest(column, "norm").pvalue > 1e-4 for column in normals.T)
    assert np.abs(np.cov(normals.T) - np.eye(8)).max() < 6 / count**0.5
    assert abs(np.mean(normals**4) - 3) < 4 * (96 / normals.size) ** 0.5


def test_seeds_steps_and_clouds_are_independent():
    keys = [{}, {"seed": 2}, {"step": 1}, {"cloud": 1}]
    draws = np.hstack([stream("random", **key).normals(100_001, 1) for key in keys])
    draws = np.column_stack([draws[1:], draws[:-1, 0]])
    assert np.abs(np.corrcoef(draws.T) - np.eye(5)).max() < 4 / 100_000**0.5
