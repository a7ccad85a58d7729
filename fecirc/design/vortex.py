"""The circulation that a case leaves open: a vortex, a net current round periodic axes, or both."""

from dataclasses import dataclass

import numpy as np

from fecirc.arrays import Array, dot
from fecirc.design.circulation import CirculationBuilder, DesignedCirculation, least_norm
from fecirc.design.space import DesignSpace
from fecirc.errors import InputError
from fecirc.findings import Findings, note
from fecirc.problem import AXES, DIMENSION, Vortex, inverse, perp

# A current counts as reached if it is missed by less than this share.
_MISS = 1e-3


@dataclass(frozen=True)
class VortexReport:
    """What was designed. A current alone has no sense and no strength."""

    sense: str | None
    strength: float | None
    peak_drift: float
    current: tuple[float, ...] | None = None

    @property
    def findings(self) -> Findings:
        vortex = note(
            "designed_vortex", sense=self.sense, strength=self.strength, peak_drift=self.peak_drift
        )
        current = note("designed_current", current=self.current, peak_drift=self.peak_drift)
        return (vortex,) * bool(self.sense) + (current,) * bool(self.current)


def design_vortex(
    space: DesignSpace, wish: Vortex, slow_rate: float, at_rest: Array
) -> tuple[DesignedCirculation, VortexReport]:
    """The flow closest to a rigid rotation, which adds to the current `at_rest` only what is asked.

    By default it turns about as fast as diffusion crosses it: 2D/⟨b·μ⁻¹b⟩ at unit strength, which
    is the spring constant of a round harmonic well. A narrow well or channel makes that very fast,
    so it turns no faster than `slow_rate`.
    """
    builder, strength = CirculationBuilder(space, space.metric), None
    source, vorticity = _clockwise(space) if wish.sense else np.zeros((2, len(space.dof_points)))
    if wish.sense:
        drift = perp(builder.admissible(space.gradient(source)))
        square = space.measure @ dot(drift, space.process.mobility.resisting(space.points, drift))
        natural = min(2 * space.process.diffusion / square, slow_rate)
        strength = wish.strength or float(f"{natural:.3g}")
        signed = strength if wish.sense == "clockwise" else -strength
        source, vorticity = signed * source, signed * vorticity
    slope = space.gradient(source)
    tilt = _tilt(builder, slope, None if wish.current is None else np.array(wish.current), at_rest)
    peak = builder.peak_drift(builder.admissible(slope + tilt))
    circulation = builder.circulation(source, vorticity, "control.phi", tilt)
    return circulation, VortexReport(wish.sense, strength, peak, wish.current)


def _clockwise(space: DesignSpace) -> tuple[Array, Array]:
    """s = −½ x·G⁻¹x about the centre of ρs, and Δs. Round a periodic axis x is a chord."""
    offsets, periods = space.operator.offsets(space.dof_points), np.array(space.mesh.periods)
    stiffness = inverse(space.metric)
    if not periods.any():
        source = -dot(offsets, offsets @ stiffness) / 2
        return source, np.full_like(source, -np.trace(stiffness))
    turns = offsets / np.where(periods, periods, np.inf)
    chords = offsets * np.sinc(turns)
    return -(chords**2) @ np.diag(stiffness) / 2, -np.cos(2 * np.pi * turns) @ np.diag(stiffness)


def _tilt(builder: CirculationBuilder, slope: Array, wanted: Array | None, at_rest: Array) -> Array:
    """The constant to add to ∇s, so that ∫ J is as `wanted`, or else as it is at rest."""
    space, is_periodic = builder.space, np.array(builder.space.mesh.periods) > 0
    if wanted is not None and (closed := np.flatnonzero((wanted != 0) & ~is_periodic)).size:
        raise InputError(
            f"control.current: no net current can flow along {AXES[closed[0]]}, which ends at "
            "walls. Give 0 there, or add that axis to domain.periodic."
        )
    if not is_periodic.any():
        return np.zeros(DIMENSION)

    def current_of(vectors: Array) -> Array:
        return (space.measure @ -perp(builder.admissible(vectors)))[is_periodic]

    tilts = perp(np.eye(DIMENSION)[is_periodic])
    conductance = np.array([current_of(np.broadcast_to(tilt, slope.shape)) for tilt in tilts])
    needed = (0 if wanted is None else (wanted - at_rest)[is_periodic]) - current_of(slope)
    speeds = least_norm(conductance, needed, np.ones(len(tilts)))
    missed = np.abs(conductance @ speeds - needed).max()
    if wanted is not None and missed > _MISS * np.abs(wanted).max() > 0:
        raise InputError(
            "control.current: ρs all but vanishes on a barrier across its way, where the drift "
            "would have to be ten million times as fast. Raise process.diffusion, or ask for a "
            "vortex instead."
        )
    return speeds @ tilts
