"""From a case's formulas, tables and functions to fields."""

from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from fecirc.arrays import Array
from fecirc.case.outline import Outline
from fecirc.case.schema import Case
from fecirc.case.snapshot import Snapshot
from fecirc.case.sources import Function, TableFile
from fecirc.formulas import Formula, FormulaStream
from fecirc.formulas.function_field import FunctionField, FunctionStream
from fecirc.formulas.python_function import PythonFunction, Shape
from fecirc.problem import (
    Circulation,
    Domain,
    Field,
    FieldStream,
    GivenCirculation,
    Stream,
    no_rotation,
)
from fecirc.tabulated import Grid, TableField
from fecirc.tabulated.periods import (
    is_continuous,
    joined,
    own_period,
    repeats_end,
    seam_jump,
    spans_period,
)

POTENTIAL, DENSITY, PHI = "process.potential", "initial.density", "control.phi"
INTERACTION, STATE = "process.interaction", "process.state"

type GivenField = Formula | TableField | FunctionField


class Fields:
    """The fields of a case by key, and the `outline` of Ω, which the potential's table may give."""

    def __init__(self, case: Case, domain: Domain | None, dimension: int | None) -> None:
        self._case, self._snapshot = case, case.snapshot or Snapshot()
        self._sources = case.sources()
        self.outline = Outline.of(case.domain, domain)
        if self.outline.domain is None and isinstance(self._sources[POTENTIAL], TableFile):
            if case.domain.periodic is None:
                axes = enumerate(self._grid(POTENTIAL, None).axes)
                self.outline = Outline(None, tuple(n for n, axis in axes if axis.is_periodic))
            ends = [axis.ends for axis in self._grid(POTENTIAL, None).axes]
            self.outline = Outline.box(ends, self.outline.periodic)
        box = self.outline.ends
        self.dimension = dimension or (case.dimension if box is None else len(box))
        case.axis_keys.require(self.dimension)
        self._formulas = case.formulas(self.dimension)

    def get(self, key: str) -> GivenField | None:
        return self[key] if key in self._sources else None

    def __getitem__(self, key: str) -> GivenField:
        if isinstance(self._sources[key], Function):
            return self._of_function(key)[0]
        if key in self._formulas:
            return self._formulas[key]
        grid = self._grid(key, self.dimension)
        if key == POTENTIAL:
            return TableField.of_potential(key, grid, self._case.process.diffusion)
        return (TableField.of_density if key in (DENSITY, STATE) else TableField.of)(key, grid)

    @cached_property
    def potential(self) -> tuple[GivenField, float]:
        """V without its constant level, and that level."""
        field = self[POTENTIAL]
        return field.split_constant() if isinstance(field, Formula) else (field, 0.0)

    def mobility(self) -> tuple[Field, ...]:
        """One function may give a number, a diagonal or a matrix."""
        keys = list(self._case.process.mobility_by_key)
        if len(keys) == 1 and isinstance(self._sources[keys[0]], Function):
            return self._of_function(keys[0], tuple((self.dimension,) * rank for rank in range(3)))
        return tuple(self[key] for key in keys)

    def force(self) -> tuple[Field, ...]:
        return self._parts(list(self._case.process.force_by_key), (self.dimension,))

    def circulation(self) -> Circulation | None:
        keys = list(self._case.control.phi_by_key) if self._case.control else []
        parts = self._parts(keys, no_rotation(np.zeros(self.dimension)).shape)
        streams = tuple(map(self._stream, parts))
        return GivenCirculation(PHI, streams) if streams else None

    def _stream(self, phi: GivenField) -> Stream:
        if isinstance(phi, Formula):
            return FormulaStream(phi, self.potential[0].may_kink)
        if isinstance(phi, FunctionField) and phi.function.takes_rho_s:
            return FunctionStream(phi)
        return FieldStream(phi, phi.may_kink)

    def _parts(self, keys: list[str], shape: Shape) -> tuple[GivenField, ...]:
        """One function may give all the components of a value of this `shape`."""
        if len(keys) == 1 and isinstance(self._sources[keys[0]], Function):
            return self._of_function(keys[0], (shape,))
        return tuple(self[key] for key in keys)

    def _grid(self, key: str, dimension: int | None) -> Grid:
        """Scaled, and periodic along the periodic axes of which it holds one period."""
        table, box = self._sources[key], self.outline.ends
        assert isinstance(table, TableFile)
        grid = self._snapshot.files.grid(table.file, table.column, key, dimension)
        with np.errstate(over="ignore", invalid="ignore"):
            grid = replace(grid, values=grid.values * table.scale)
        open_axes = (n for n, axis in enumerate(grid.axes) if not axis.is_periodic)
        for n in sorted(set(open_axes) & set(self.outline.periodic)):
            low, high = own_period(grid, n) if box is None else box[n]
            if not spans_period(grid.axes[n], high - low):
                continue
            if is_continuous(grid, n, high - low):
                grid = joined(grid, n, (low, high))
            # The mesh's check of the seam judges a table that holds both its sides.
            elif not key.startswith((PHI, DENSITY)) and not repeats_end(grid.axes[n], high - low):
                raise seam_jump(grid, n)
        return grid

    def _of_function(
        self, key: str, shapes: tuple[Shape, ...] = ((),)
    ) -> tuple[FunctionField, ...]:
        """A field for each entry. A first call shows faults early, and the shape of its values."""
        source, outline = self._sources[key], self.outline
        assert isinstance(source, Function)
        function = PythonFunction(key, source.call, shapes, outline.interior_test(), self.dimension)
        points: Array = outline.trial_points(self.dimension)
        found = function(points, np.ones(len(points)), is_probe=outline.ends is None)
        entries = product(*map(range, shapes[-1] if found.ndim > 1 else ()))
        extent = None if outline.ends is None else np.ptp(outline.ends, axis=1)
        identity = f"{self._snapshot.job} {id(source.call)}"
        return tuple(FunctionField(function, entry, extent, identity) for entry in entries)
