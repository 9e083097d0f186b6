import numpy as np
import pytest
from scipy import stats

from mvmc_cirq.gates import Grid
from tests.black_boxes import grid_points

GRIDS = [Grid(3, 2), Grid(12, 1), Grid(12, 1, stats.ortho_group.rvs(12, random_state=0))]


@pytest.mark.parametrize("grid", GRIDS, ids=["small", "wide", "rotated"])
@pytest.mark.parametrize(("q", "dual"), [(1, np.inf), (2, 2), (np.inf, 1)])
@pytest.mark.parametrize("share", [0, 0.01, 0.5])
def test_radii_and_trimmed_sets(grid, q, dual, share):
    points = grid_points(grid)
    norms, direction = (
        np.linalg.norm(points, dual, axis=1),
        np.ones(grid.count) / grid.count ** (1 / q),
    )
    np.testing.assert_allclose(grid.points(), points, atol=1e-12)
    assert grid.radius(q) == pytest.approx(norms.max())
    assert grid.effective_radius(q, share) <= grid.radius(q) >= grid.approximate_radius(q, share)
    assert grid.trimmed(q, share).mean() >= 1 - share
    assert grid.trimmed_along(direction, q, share).mean() >= 1 - share


def test_the_effective_radius_is_smaller_by_root_d():
    grid = Grid(10**6, 8)
    assert grid.approximate_radius(np.inf, 0.01) / grid.effective_radius(np.inf, 0.01) > 250
