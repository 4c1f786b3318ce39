"""The grid of one step."""

import dataclasses

import numpy as np

from pp_inertia.core.case import Grid


def grid_in(grid: Grid, step: int) -> Grid:
    """With that step's islands and limits. A branch that is out keeps its place and carries nothing."""
    closed = 1.0 if grid.in_service is None else grid.in_service[step]
    return dataclasses.replace(
        grid,
        island=grid.island if grid.island_by_step is None else grid.island_by_step[step],
        susceptance=grid.susceptance * closed,
        shift_mw=grid.shift_mw * closed,
        limit_mw=grid.limit_mw[step] if np.ndim(grid.limit_mw) > 1 else grid.limit_mw,
        in_service=None,
        island_by_step=None,
    )
