"""Whether the paper's norm suits an initial density, or the tails of ρs rule it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fecirc.geometry.sampling import Samples
from fecirc.geometry.trimming import InitialReach
from fecirc.problem import DensityPart

# From this height on, a cloud's share of the paper's norm is hundreds of times its share of mass.
_HIGH = 6.0
# If more of the mass than this must pass through such heights, they rule the cost.
_TRAVELLING_SHARE = 0.1


@dataclass(frozen=True)
class Tails:
    """`reach` is in the paper's norm. Half of the initial mass lies below the height `middle`."""

    reach: InitialReach
    middle: float
    travelling: float  # the share of the mass that starts high, or in the wrong well

    @classmethod
    def of(cls, samples: Samples, parts: Sequence[DensityPart]) -> Self:
        masses = samples.dx * samples.mixture(parts)
        middle = np.quantile(samples.heights, 0.5, weights=masses, method="inverted_cdf")
        low = samples.floors < _HIGH
        excess = (masses * (samples.heights < _HIGH) - samples.dx * samples.rho_s).sum(axis=1)
        by_well = np.bincount(samples.mesh.subset(low).pieces(), excess[low])
        reach = InitialReach.of(replace(samples, floor=0.0), parts)
        return cls(reach, float(middle), float(np.maximum(-by_well, 0).sum()))

    @property
    def rule_the_path(self) -> bool:
        reach = self.reach
        return reach.is_ruled_by_tails or reach.meets_pole or self.travelling > _TRAVELLING_SHARE
