"""The compiled loops, against numpy and scipy."""

import numpy as np
import pytest
from scipy import spatial, stats

from fecirc.errors import ComputationError
from fecirc.particles import Wall, kernels
from fecirc.particles.noise import normals
from tests.particles.scenes import mesh_of


def box_muller(words):
    """In double precision, from the radii's words and then the angles'."""
    radii, angles = words.reshape(2, -1)
    radii = np.sqrt(-2 * np.log((radii.astype(np.float32) + 1).astype(float) / 2**32))
    return radii * [np.cos(2 * np.pi * (angles / 2**32)), np.sin(2 * np.pi * (angles / 2**32))]


@pytest.mark.parametrize("source", [np.random.SFC64, np.random.PCG64])
def test_the_noise_is_box_and_mullers_of_numpys_own_bits(source):
    random, twin = np.random.Generator(source(5)), source(5)
    for count in (1, 10_001):
        exact = box_muller(twin.random_raw(count).view(np.uint32))
        assert np.abs(normals(random, 2, count, 3.0) / 3 - exact).max() < 2e-6
    assert random.bit_generator.random_raw() == twin.random_raw()


def test_the_extreme_words_give_the_extreme_noise():
    ends = [0, 1, 2**32 - 1, *(k * 2**29 + shift for k in range(1, 8) for shift in (-1, 0))]
    words = np.array(np.meshgrid(ends, ends), np.uint32).ravel()
    found = np.empty(len(words))
    kernels.kernels(2).box_muller(len(words) // 2, words, 1.0, found)
    assert found == pytest.approx(box_muller(words).ravel(), abs=2e-6)
    assert found.max() == pytest.approx(6.66, abs=0.01)


def test_the_noise_has_the_normal_tails():
    random, edges = np.random.Generator(np.random.SFC64(0)), np.arange(-5, 5.1, 0.5)
    counts = 0
    for _ in range(200):
        places = np.clip(2 * normals(random, 2, 100_000, 1.0).ravel() + 11, 0, len(edges))
        counts += np.bincount(places.astype(int), minlength=len(edges) + 1)
    expected = counts.sum() * np.diff(stats.norm.cdf(edges), prepend=0, append=1)
    assert expected[0] > 10
    assert stats.chisquare(counts, expected).pvalue > 1e-3


@pytest.mark.parametrize("name", ["ring", "slit"])
def test_the_clearance_is_a_close_lower_bound(name):
    wall = Wall(mesh_of(name))
    points = np.random.default_rng(0).uniform(wall.low, wall.high, (5000, 2))
    along = np.linspace(0, 1, 400)[:, None]
    marks = np.hstack([along, 1 - along]) @ wall.facets.corners
    shortfalls = spatial.KDTree(marks.reshape(-1, 2)).query(points)[0] - wall.clearance(points.T)
    assert (
        0 <= shortfalls.min() <= shortfalls.max() < 4 * np.sqrt(np.prod(wall.high - wall.low)) / 512
    )


def test_a_missing_compiler_is_named_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(kernels, "cache_folder", lambda: tmp_path)
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(ComputationError, match="needs a C compiler"):
        kernels.kernels.__wrapped__(2)
    assert not list(tmp_path.iterdir())


def test_a_file_that_another_run_published_meanwhile_stays(tmp_path):
    (path := tmp_path / "first.so").write_bytes(b"loaded elsewhere")
    kernels._compile("second", "", "", ["-O0"], path)
    assert path.read_bytes() == b"loaded elsewhere"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_a_node_without_avx2_gets_its_own_file_and_the_same_noise(monkeypatch):
    exact = normals(np.random.default_rng(0), 2, 1000, 1.0).ravel()
    ours = kernels.kernels(2)._library
    monkeypatch.setattr(kernels, "has_avx2", lambda: False)
    plain, found = kernels.kernels.__wrapped__(2), np.empty(2000)
    plain.box_muller(1000, np.random.PCG64(0).random_raw(1000).view(np.uint32), 1.0, found)
    assert found == pytest.approx(exact, abs=1e-6)
    monkeypatch.undo()
    assert (repr(plain._library) != repr(ours)) == kernels.has_avx2()
