"""Lets the problem's fields take a point that is made of the terms of a `Program`.

A formula becomes operations of the program. Any other field is evaluated before each call, and
its values enter as rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fecirc.arrays import Array, PointFunction
from fecirc.formulas import Formula
from fecirc.particles.kernels import kernels, rows
from fecirc.particles.program import Program
from fecirc.problem import Field, Mobility, Process, Stationary
from fecirc.tabulated.field import TableField


class Trace:
    """A program in the making. Its last rows come from the `readers`, at points (axes, n)."""

    def __init__(self, dimension: int) -> None:
        self.dimension, self.program = dimension, Program(dimension)
        self.readers: list[PointFunction] = []
        self._fields: dict[int, _ReadField] = {}

    def read(self, reader: PointFunction, count: int) -> Array:
        """The terms (1, count) of a reader's rows."""
        self.readers.append(reader)
        return self.program.rows(count)[None]

    def field(self, field: Field | None) -> Any:
        if field is None or isinstance(field, Formula):
            return field
        return self._fields.setdefault(id(field), _ReadField(field, self))

    def process(self, process: Process) -> Process:
        return replace(
            process,
            potential=self.field(process.potential),
            mobility=Mobility(tuple(map(self.field, process.mobility.entries))),
            force=tuple(map(self.field, process.force)),
            correction=self.field(process.correction),
            mean_field=self.field(process.mean_field),
        )

    def stationary(self, stationary: Stationary) -> Stationary:
        return replace(
            _TracedStationary(**vars(stationary)), process=self.process(stationary.process)
        )


def on_rows(function: PointFunction) -> PointFunction:
    """A reader, from a function of points (n, axes)."""
    return lambda points: np.atleast_2d(function(points.T).T)


@dataclass(frozen=True, eq=False)
class _ReadField:
    field: Field
    trace: Trace

    def __call__(self, point: Array) -> Array:
        return self._value[:, 0]

    def gradient(self, point: Array) -> Array:
        return self._gradient

    @cached_property
    def _value(self) -> Array:
        return self.trace.read(on_rows(self.field), 1)

    @cached_property
    def _gradient(self) -> Array:
        field = self.field
        reader = _gradient_of(field) if isinstance(field, TableField) else on_rows(field.gradient)
        return self.trace.read(reader, self.trace.dimension)


class _TracedStationary(Stationary):
    def density_at_height(self, height: Array) -> Array:
        """numpy's functions must meet the term itself, and not an array that holds it."""
        return np.array([super().density_at_height(height[0])])


def _gradient_of(table: TableField) -> PointFunction:
    axes, compiled = table.grid.axes, kernels(len(table.grid.axes))
    knots = [compiled.pointer(rows(axis.knots)) for axis in axes]
    spline = [len(each) - 1 for each in knots], knots, [bool(axis.is_periodic) for axis in axes]

    def read(points: Array) -> Array:
        gradients = np.empty(points.shape)
        compiled.spline_gradient(*spline, table.spline.cubics, points.shape[1], points, gradients)
        return gradients

    return read
