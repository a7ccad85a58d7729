"""The tables [process] and [initial]."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from fecirc import limits
from fecirc.case.sources import Source, TableFile
from fecirc.case.values import (
    KeyProblem,
    Positive,
    Table,
    Vector,
    listed,
    nesting,
    per_axis,
)

# A matrix of correlations with so small an eigenvalue is singular, but for rounding.
_SINGULAR = 1e-15


def _as_rows(value: Any) -> Any:
    """A number stands for a matrix of one entry, and a list for a diagonal."""
    if nesting(value) == 1:
        return [
            [entry if i == j else 0 for j in range(len(value))] for i, entry in enumerate(value)
        ]
    return value if nesting(value) else [[value]]


Parts = Annotated[tuple[Source, ...], BeforeValidator(per_axis)]


def by_key(key: str, parts: tuple[Source, ...] | None) -> dict[str, Source]:
    """Each of the parts by the key that messages give it."""
    if parts and len(parts) == 1:
        return {key: parts[0]}
    return {f"{key}[{number}]": part for number, part in enumerate(parts or (), start=1)}


class Process(Table):
    """dX = (μ (f − ∇V − ∇W∗ρ) + D ∇·μ) dt + √(2Dμ) dB."""

    potential: Source
    diffusion: Positive
    mobility: Annotated[tuple[tuple[Source, ...], ...], BeforeValidator(_as_rows)] | None = None
    force: Parts | None = None
    interaction: Source | None = None
    state: Source | None = None

    @property
    def mobility_by_key(self) -> dict[str, Source]:
        """Its entries row by row, by the keys that messages give them."""
        rows = self.mobility or ()
        if len(rows) == 1:
            return {"process.mobility": rows[0][0]}
        return {
            f"process.mobility[{i}][{j}]": entry
            for i, row in enumerate(rows, start=1)
            for j, entry in enumerate(row, start=1)
        }

    @property
    def force_by_key(self) -> dict[str, Source]:
        return by_key("process.force", self.force)

    @model_validator(mode="after")
    def _state_of_an_interaction(self) -> Self:
        if self.state is not None and self.interaction is None:
            raise KeyProblem("state", "applies only with an interaction. Remove it.")
        if isinstance(self.interaction, TableFile):
            raise KeyProblem("interaction", "expected a formula or a function, not a table.")
        return self

    @field_validator("mobility")
    @classmethod
    def _square(cls, rows: Any) -> Any:
        if rows is not None and [len(row) for row in rows] not in ([1], [2, 2], [3, 3, 3]):
            raise ValueError(
                "expected one formula, a diagonal [xx, yy], or [[xx, xy], [xy, yy]], "
                "with a row for each axis."
            )
        return rows


class Gaussian(Table):
    """One part of the initial density. It is cut to Ω and normalised on its own."""

    weight: Positive = 1.0
    mean: Vector
    covariance: Annotated[tuple[Vector, ...], BeforeValidator(_as_rows)]

    @field_validator("covariance")
    @classmethod
    def _positive_definite(cls, rows: Any) -> Any:
        if any(len(row) != len(rows) for row in rows):
            raise ValueError("expected a variance for each axis, or a square matrix.")
        matrix = np.array(rows)
        if np.abs(matrix - matrix.T).max() > 1e-12 * abs(matrix.trace()):
            raise ValueError("must be symmetric. Give both off-diagonal entries the same value.")
        deviations = np.sqrt(np.maximum(matrix.diagonal(), 0))
        if (
            not deviations.all()
            or np.linalg.eigvalsh(matrix / deviations / deviations[:, None])[0] <= _SINGULAR
        ):
            raise ValueError("must be positive definite: positive variances, and xy² < xx·yy.")
        return rows


class Initial(Table):
    """The density at t = 0."""

    gaussians: (
        Annotated[tuple[Gaussian, ...], Field(min_length=1, max_length=limits.GAUSSIANS), listed(0)]
        | None
    ) = None
    density: Source | None = None

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if (self.gaussians is None) == (self.density is None):
            raise KeyProblem("gaussians", "give exactly one of gaussians and density.")
        return self
