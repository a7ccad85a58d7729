"""A feedback law: u1ᵢ = −∫ kᵢ (ρ − ρs) within the bounds, while u2 stays at 1."""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array
from fecirc.problem.fields import Field
from fecirc.problem.inputs import InputLayout


@dataclass(frozen=True, eq=False)
class FeedbackLaw:
    """The `gains` kᵢ have ∫ kᵢ ρs = 0, so u1ᵢ is minus their mean over the particles."""

    gains: tuple[Field, ...]
    layout: InputLayout
    bounds: Array  # the lowest (row 0) and the highest value of each input

    def gains_at(self, points: Array) -> Array:
        """(shapes, ...)."""
        return np.array([gain(points) for gain in self.gains])

    def inputs(self, means: Array) -> Array:
        """All the inputs, from each ∫ kᵢ ρ."""
        return np.clip(self.layout.join(-means, 1.0), *self.bounds)
