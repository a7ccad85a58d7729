"""The circulation that a case leaves open: a vortex, a net current round periodic axes, or both."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fecirc.arrays import Array, dot, length
from fecirc.design.circulation import (
    CirculationBuilder,
    DesignedCirculation,
    RawFlow,
    least_norm,
    turn_about,
)
from fecirc.design.space import DesignSpace
from fecirc.errors import InputError
from fecirc.findings import Findings, note, phrase
from fecirc.problem import Vortex, axes, inverse, stream_rotation

# A current counts as reached if it is missed by less than this share.
_MISS = 1e-3


@dataclass(frozen=True)
class VortexReport:
    """What was designed. A current alone has no sense and no strength."""

    sense: str | None
    strength: float | None
    peak_drift: float
    current: tuple[float, ...] | None = None
    axis: tuple[float, ...] | None = None  # in space

    @property
    def findings(self) -> Findings:
        sense = phrase("about_axis", sense=self.sense, axis=self.axis) if self.axis else self.sense
        vortex = note(
            "designed_vortex", sense=sense, strength=self.strength, peak_drift=self.peak_drift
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
    in_space = space.dimension == 3
    raw, factor = _clockwise(space, wish.axis / length(np.array(wish.axis)) if in_space else 1), 0.0
    if wish.sense:
        drift = builder.admissible(raw.on(space))
        square = space.measure @ dot(drift, space.process.mobility.resisting(space.points, drift))
        natural = min(2 * space.process.diffusion / square, slow_rate)
        strength = wish.strength or float(f"{natural:.3g}")
        factor = strength if wish.sense == "clockwise" else -strength
    raw = raw._replace(
        vorticity=factor * raw.vorticity, turn=factor * raw.turn, uniform=factor * raw.uniform
    )
    wanted = None if wish.current is None else np.array(wish.current)
    raw = raw._replace(uniform=raw.uniform + _uniform_flow(builder, raw.on(space), wanted, at_rest))
    peak = builder.peak_drift(builder.admissible(raw.on(space)))
    axis = wish.axis if in_space and wish.sense else None
    report = VortexReport(wish.sense, strength, peak, wish.current, axis)
    return builder.circulation(raw, "control.phi"), report


def _clockwise(space: DesignSpace, axis: ArrayLike) -> RawFlow:
    """−curl(s axis), for s = −½ x·G⁻¹x about ρs's centre. Round a periodic axis x is a chord."""
    offsets, periods = space.operator.offsets(space.dof_points), np.array(space.mesh.periods)
    stiffness = np.diag(np.diag(inverse(space.metric))) if periods.any() else inverse(space.metric)
    turns = offsets / np.where(periods, periods, np.inf)
    chords, hessians = offsets * np.sinc(turns), -np.cos(2 * np.pi * turns)[..., None] * stiffness
    vorticity = stream_rotation(np.multiply.outer(axis, hessians))
    turn, bend = turn_about(np.array(axis)), -stiffness * (periods == 0)
    source = -(chords**2) @ np.diag(stiffness * (periods > 0)) / 2
    return RawFlow(source, vorticity, turn, -space.operator.centre @ bend @ turn, bend)


def _uniform_flow(
    builder: CirculationBuilder, flow: Array, wanted: Array | None, at_rest: Array
) -> Array:
    """The constant to add to b0, so that ∫ J is as `wanted`, or else as it is at rest."""
    space, is_periodic = builder.space, np.array(builder.space.mesh.periods) > 0
    if wanted is not None and (closed := np.flatnonzero((wanted != 0) & ~is_periodic)).size:
        raise InputError(
            f"control.current: no net current can flow along {axes(space.dimension)[closed[0]]}, "
            "which ends at walls. Give 0 there, or add that axis to domain.periodic."
        )
    if not is_periodic.any():
        return np.zeros(space.dimension)

    def current_of(vectors: Array) -> Array:
        return (space.measure @ builder.admissible(vectors))[is_periodic]

    units = np.eye(space.dimension)[is_periodic]
    conductance = np.array([current_of(np.broadcast_to(unit, flow.shape)) for unit in units])
    needed = (0 if wanted is None else (wanted - at_rest)[is_periodic]) - current_of(flow)
    speeds = least_norm(conductance, needed, np.ones(len(units)))
    missed = np.abs(conductance @ speeds - needed).max()
    if wanted is not None and missed > _MISS * np.abs(wanted).max() > 0:
        raise InputError(
            "control.current: ρs all but vanishes on a barrier across its way, where the drift "
            "would have to be ten million times as fast. Raise process.diffusion, or ask for a "
            "vortex instead."
        )
    return speeds @ units
