"""The reduced model: a bilinear system in the coefficients c of a few modes."""

import os
import zipfile
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from fecirc.arrays import Array
from fecirc.control.quadratic import Quadratic
from fecirc.control.stepping import ThetaScheme, Trajectory, propagate
from fecirc.errors import InputError
from fecirc.problem import InputLayout

# Format 2 adds the arrays that may be None. A model without them is still written in format 1.
MODEL_FORMAT = 2


@dataclass(frozen=True, eq=False)
class ReducedModel:
    """ċ = (Λ + B0 + u1 B1 + u2 B2) c from c0, with the rotation error (A1 + u1 A2 + u2 A3) c − d.

    It is a `fecirc.problem.Model`, with the paper's names. With several shapes α, B1 and A2 have
    one matrix for each along a first axis. If the A matrices have more rows than there are modes,
    the further rows hold the part of the rotation that the modes do not span: the model is
    `unprojected`. Λ holds the real parts of the eigenvalues at rest, and B0 what the generator
    differs from it by. In the paper it is diagonal, and B0 is None.

    Outside the plane, `components` counts those of the rotation, and each has its rows. On a line
    there is no u2, so B2 and A3 are empty lists of matrices.

    An interaction adds Σ vj B3j c to ċ, and Σ vj A4j c to the rotation, where v = G c.
    """

    eigenvalues: Array
    B1: Array
    B2: Array
    A1: Array
    A2: Array
    A3: Array
    d: Array
    c0: Array
    B0: Array | None = None
    components: Array | None = None
    G: Array | None = None
    B3: Array | None = None
    A4: Array | None = None

    def __post_init__(self) -> None:
        for name, given in self._arrays().items():
            values = np.array(given, dtype=float)
            values.setflags(write=False)
            object.__setattr__(self, name, values)
        modes, rows, shapes = self.eigenvalues.size, self.d.size, self.B1.shape[:-2][:1]
        stirs = (0,) if self.components == 0 else ()
        induced = () if self.G is None else self.G.shape[:1]
        expected = {
            "G": (*induced, modes),
            "B3": (*induced, modes, modes),
            "A4": (*induced, rows, modes),
            "components": (),
            "eigenvalues": (modes,),
            "c0": (modes,),
            "d": (rows,),
            "B0": (modes, modes),
            "B1": (*shapes, modes, modes),
            "B2": (*stirs, modes, modes),
            "A1": (rows, modes),
            "A2": (*shapes, rows, modes),
            "A3": (*stirs, rows, modes),
        }
        for name, values in self._arrays().items():
            if values.shape != (shape := expected[name]):
                raise InputError(f"reduced model: {name} has shape {values.shape}, not {shape}.")
            if not np.isfinite(values).all():
                raise InputError(f"reduced model: {name} holds values that are not finite.")

    @classmethod
    def of_inputs(
        cls,
        at_rest: Array,
        couplings: Array,
        rotations: Array,
        d: Array,
        c0: Array,
        components: int = 1,
    ) -> Self:
        """From the matrices in the order of `couplings` and `rotations`."""
        split = InputLayout(len(couplings), components > 0).split
        values, rest = np.diag(at_rest), None
        if (at_rest != np.diag(values)).any():
            values = np.real([0, *sorted(np.linalg.eigvals(at_rest[1:, 1:]), key=abs)])
            rest = at_rest - np.diag(values)
        return cls(
            values,
            *split(couplings),
            rotations[0],
            *split(rotations[1:]),
            d,
            c0,
            rest,
            None if components == 1 else np.array(components),
        )

    @property
    def modes(self) -> int:
        return len(self.eigenvalues)

    @property
    def unprojected(self) -> bool:
        return bool(len(self.d) > self.modes * (1 if self.components is None else self.components))

    @cached_property
    def layout(self) -> InputLayout:
        return InputLayout((self.B1.size + self.B2.size) // self.modes**2, self.B2.size > 0)

    @cached_property
    def at_rest(self) -> Array:
        """F(0)."""
        return np.diag(self.eigenvalues) + (0 if self.B0 is None else self.B0)

    @cached_property
    def couplings(self) -> Array:
        """∂F/∂u, one matrix for each input."""
        return self.layout.join(self.B1, self.B2)

    @cached_property
    def rotations(self) -> Array:
        """The matrices that multiply (1, u) in the rotation."""
        return np.concatenate([self.A1[None], self.layout.join(self.A2, self.A3)])

    @cached_property
    def rotation_products(self) -> Array:
        """Aiᵀ Aj for all pairs of `rotations`, from which A(u)ᵀ A(u) is summed."""
        return np.array([left.T @ right for left in self.rotations for right in self.rotations])

    @cached_property
    def pair_motion(self) -> Quadratic | None:
        """An interaction's term of ċ."""
        return None if self.G is None or self.B3 is None else Quadratic(self.G, self.B3)

    @cached_property
    def pair_rotation(self) -> Quadratic | None:
        """An interaction's term of the rotation."""
        return None if self.G is None or self.A4 is None else Quadratic(self.G, self.A4)

    def generator(self, inputs: Array) -> Array:
        """F(u) for inputs of shape (..., inputs)."""
        return self.at_rest + np.tensordot(inputs, self.couplings, axes=1)

    def rotation(self, inputs: Array) -> Array:
        """A(u)."""
        return np.tensordot(np.append(1.0, inputs), self.rotations, axes=1)

    def deviation(self, states: Array) -> Array:
        """c − cs, whose length is e_rho. ρs is the first mode, so cs = (1, 0, …)."""
        return states - np.eye(1, self.modes)[0]

    def final_rotation_error(self, state: Array, inputs: Array) -> Array:
        """The vector whose length is e_omega(tf). A projected model has the paper's u2 − 1."""
        if self.unprojected:
            of_pairs = self.pair_rotation(state) if self.pair_rotation else 0
            return self.rotation(inputs) @ state + of_pairs - self.d
        return np.array([self.layout.steady @ inputs - 1])

    @np.errstate(over="ignore", invalid="ignore")
    def simulate(
        self, inputs: Array, horizon: float, scheme: ThetaScheme | None = None
    ) -> Trajectory:
        """From c0 to the horizon, under one row of `inputs` for each of equal steps."""
        grid = self.generator, inputs, horizon, scheme or ThetaScheme()
        steps, states = propagate(*grid, self.c0, self.pair_motion)
        stages = (1 - steps.theta) * states[:-1] + steps.theta * states[1:]
        terms = apply_each(self.rotations, stages)
        errors = terms[:, 0] + np.einsum("ni,nir->nr", steps.acting, terms[:, 1:]) - self.d
        errors += self.pair_rotation(stages) if self.pair_rotation else 0
        running = self.deviation(stages), errors
        final = self.deviation(states[-1]), self.final_rotation_error(states[-1], inputs[-1])
        integrals = np.array([steps.lengths @ np.sum(error**2, axis=1) for error in running])
        finals = np.array([error @ error for error in final])
        return Trajectory(
            self.layout, inputs, horizon, integrals, finals, steps, states, stages, errors
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes an .npz file of plain arrays."""
        is_plain = self.B0 is None and self.components is None and self.G is None
        with Path(path).open("wb") as stream:
            np.savez(stream, format=1 if is_plain else MODEL_FORMAT, **self._arrays())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Reads what `save` wrote, such as a result folder's reduced.npz."""
        try:
            with np.load(path, allow_pickle=False) as stored:
                if stored.get("format", MODEL_FORMAT) > MODEL_FORMAT:
                    raise InputError(f"{path} comes from a newer fecirc. Upgrade to read it.")
                return cls(**{f.name: stored[f.name] for f in fields(cls) if f.name in stored})
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} is not a readable reduced model ({error}). "
                "Give the reduced.npz of a result folder."
            ) from None

    def _arrays(self) -> dict[str, Any]:
        named = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: values for name, values in named if values is not None}


def apply_each(matrices: Array, vectors: Array) -> Array:
    """matrices[i] @ vectors[n] at index [n, i], as one product."""
    count, rows, columns = matrices.shape
    return (vectors @ matrices.reshape(count * rows, columns).T).reshape(len(vectors), count, rows)
