"""A case: everything that the user asks for, validated as a whole."""

import copy
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import tomli_w
from pydantic import (
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fecirc.case import tables
from fecirc.case.constants import Constants
from fecirc.case.dimensions import AxisKeys
from fecirc.case.messages import describe
from fecirc.case.overrides import apply_overrides
from fecirc.case.snapshot import Snapshot
from fecirc.case.sources import Function, Source, held, written
from fecirc.case.values import KeyProblem, Number, Table, Whole, canonical_key, plain_copy
from fecirc.errors import InputError
from fecirc.formulas import Formula
from fecirc.formulas.parser import RESERVED_NAMES
from fecirc.formulas.python_function import takes_rho_s
from fecirc.formulas.tokens import plain_text
from fecirc.text import plain_name

CASE_FORMAT = 1
_ONE_PER_SHAPE = (("control", "alpha"), ("control", "u1_bounds"), ("cost", "R1"))
_WITH_RHO_S = ("initial.density", "control.phi", "control.rotation")


class Case(Table):
    """The tables of a case file. In Python, give each as a dict:

    Case(domain={"shape": "disk", "radius": 1}, process={"potential": "x^2", "diffusion": 1})
    """

    format: Whole = CASE_FORMAT
    parameters: dict[str, Number] = Field(default_factory=dict)
    domain: tables.Domain = Field(default_factory=tables.Domain)
    process: tables.Process
    initial: tables.Initial | None = None
    control: tables.Control | None = None
    cost: tables.Cost = Field(default_factory=tables.Cost)
    reduction: tables.Reduction = Field(default_factory=tables.Reduction)
    optimiser: tables.Optimiser = Field(default_factory=tables.Optimiser)
    particles: tables.Particles | None = None
    # The keys whose numbers are formulas, as written, so that they follow a changed parameter.
    _written: dict[tuple[str, str], Any] = PrivateAttr(default_factory=dict)
    _snapshot: Snapshot | None = PrivateAttr(default=None)

    def __init__(self, /, **values: Any) -> None:
        constants, validator = Constants(), self.__pydantic_validator__
        try:
            validator.validate_python(values, self_instance=self, context=constants)
        except ValidationError as error:
            raise InputError(describe(error)) from None
        for spelt, table in values.items():
            name = canonical_key(spelt, type(self).model_fields) or spelt
            known = getattr(type(getattr(self, name)), "model_fields", ())
            for key, value in table.items() if isinstance(table, Mapping) else ():
                if constants.are_in(value):
                    self._written[name, canonical_key(key, known) or key] = held(plain_copy(value))
        if self.particles and "scheme" not in self.particles.model_fields_set and self._is_general:
            vars(self)["particles"] = self.particles.model_copy(update={"scheme": "heun"})

    @property
    def _is_general(self) -> bool:
        """Beyond the paper's kind of process, particles do not default to the paper's scheme."""
        process = self.process
        is_formula = isinstance(process.potential, str)
        has_extras = (
            process.mobility or process.force or process.interaction or self.domain.periodic
        )
        return bool(has_extras or not is_formula or self.dimension != 2)

    @property
    def dimension(self) -> int:
        """That of a built-in shape. For any other domain it is what the other keys suggest."""
        return self.domain.dimension or self.axis_keys.suggested_dimension(self.sources().values())

    @property
    def axis_keys(self) -> AxisKeys:
        control = self.control or tables.Control()
        return AxisKeys(
            self.parameters, self.domain, self.process, self.initial, control, self.cost
        )

    @property
    def is_adaptive(self) -> bool:
        """With "auto" modes it is, unless the case asks for one of the paper's approximations."""
        if self.reduction.basis:
            return self.reduction.basis == "adaptive"
        return self.reduction.modes is None and not self._paper_choices()

    def _paper_choices(self) -> list[str]:
        """The keys that keep the reduced cost from being the full one."""
        chosen = {
            "control.scheme": self.control and self.control.scheme == "euler",
            "reduction.rotation_cost": self.reduction.rotation_cost == "projected",
        }
        return [key for key, is_chosen in chosen.items() if is_chosen]

    @property
    def snapshot(self) -> Snapshot | None:
        """Within a job, its tables as they were when the job began."""
        return self._snapshot

    def with_snapshot(self, snapshot: Snapshot | None) -> Self:
        case = self.model_copy()
        case._snapshot = snapshot
        return case

    def with_values(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, as in {"process.diffusion": 0.5}. None removes a key."""
        values = self._values(evaluated=False)
        for key in {"tolerance", "cutoff"} - self.domain.model_fields_set:
            del values["domain"][key]  # its default depends on the problem
        if self.control and "steps" not in self.control.model_fields_set:
            del values["control"]["steps"]
        return type(self)(**apply_overrides(values, overrides)).with_snapshot(self._snapshot)

    def to_dict(self, evaluated: bool = False) -> dict[str, Any]:
        """The tables as plain values, with the defaults. A number's formula may be `evaluated`."""
        return written(self._values(evaluated))

    def _values(self, evaluated: bool) -> dict[str, Any]:
        values = copy.deepcopy(self.model_dump(exclude_none=True))
        if self.domain.file:
            values["domain"]["file"] = str(self.domain.file)
        values["reduction"] = {"modes": tables.AUTO} | values["reduction"]
        for table, key in (*_ONE_PER_SHAPE, ("process", "force")):
            if len(values.get(table, {}).get(key, ())) == 1:
                (values[table][key],) = values[table][key]
        if len(self.process.mobility or ()) == 1:
            ((values["process"]["mobility"],),) = values["process"]["mobility"]
        for (table, key), as_written in () if evaluated else self._written.items():
            values[table][key] = copy.deepcopy(as_written)
        return {name: table for name, table in values.items() if table != {}}

    def to_toml(self) -> str:
        """The case as a case file."""
        return tomli_w.dumps(self.to_dict())

    def sources(self) -> dict[str, Source]:
        """Every formula, table and function that is given, by key."""
        control = self.control or tables.Control()
        given: dict[str, Source | None] = {
            "process.potential": self.process.potential,
            "process.interaction": self.process.interaction,
            "process.state": self.process.state,
            **self.process.mobility_by_key,
            **self.process.force_by_key,
            **{key: None if a == tables.AUTO else a for key, a in control.alpha_by_key.items()},
            "initial.density": self.initial.density if self.initial else None,
            **control.phi_by_key,
            "control.rotation": control.rotation,
        }
        return {key: source for key, source in given.items() if source is not None}

    def formulas(self, dimension: int | None = None) -> dict[str, Formula]:
        """Every formula that is given, parsed, by key."""
        count = dimension or self.dimension
        return {
            key: Formula.parse(text, key, self.parameters, key.startswith(_WITH_RHO_S), count)
            for key, text in self.sources().items()
            if isinstance(text, str)
        }

    @model_validator(mode="before")
    @classmethod
    def _readable_format(cls, values: Any) -> Any:
        """It comes first, since a newer format may have keys that are unknown here."""
        for key, value in values.items() if isinstance(values, Mapping) else ():
            if canonical_key(str(key), ["format"]) and value != CASE_FORMAT:
                is_newer = isinstance(value, int) and value > CASE_FORMAT
                remedy = "Upgrade fecirc" if is_newer else f"Write format = {CASE_FORMAT}"
                raise KeyProblem("format", f"this fecirc reads format {CASE_FORMAT}. {remedy}.")
        return values

    @field_validator("parameters", mode="before")
    @classmethod
    def _in_order(cls, parameters: Any, info: ValidationInfo) -> Any:
        """A parameter may be a formula of those before it, and any other number one of all."""
        if not isinstance(parameters, Mapping):
            return parameters
        constants, values = info.context or Constants(), dict(parameters)
        for name, value in parameters.items():
            try:
                values[name] = constants.value_of(value) if isinstance(value, str) else value
            except ValueError as error:
                raise KeyProblem(name, str(error)) from None
            if isinstance(values[name], Real) and math.isfinite(values[name]):
                constants.parameters[name] = float(values[name])
        return values

    @field_validator("parameters")
    @classmethod
    def _usable_names(cls, parameters: dict[str, float]) -> dict[str, float]:
        for name in parameters:
            if plain_text(name).strip() in RESERVED_NAMES:
                raise KeyProblem(name, "formulas already use this name. Choose another.")
            if not name.isidentifier() or plain_text(name) != plain_name(name):
                raise KeyProblem(name, "a name holds letters, digits and _, and no digit first.")
            if sum(plain_name(other) == plain_name(name) for other in parameters) > 1:
                raise KeyProblem(name, "given twice, in letters that look alike. Keep one.")
        return parameters

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.domain.dimension:
            self.axis_keys.require(self.domain.dimension)
        self.formulas(self.domain.dimension or max(self.dimension, 2))
        for key, source in self.sources().items():
            if (
                isinstance(source, Function)
                and takes_rho_s(source.call)
                and not key.startswith(_WITH_RHO_S)
            ):
                remedy = "Write def f(p), with x, y = p in its first line."
                raise KeyProblem(key, f"the function must take one array (axes, points). {remedy}")
        for key in self._paper_choices() if self.reduction.basis == "adaptive" else ():
            raise KeyProblem(key, 'this value needs reduction.basis = "modes". Remove one of them.')
        shapes = len(self.control.alpha) if self.control else 1
        for table, key in _ONE_PER_SHAPE:
            entries = getattr(getattr(self, table), key, None)
            if entries and len(entries) not in (1, shapes):
                problem = f"has {len(entries)} entries for {shapes} shape(s) alpha."
                raise KeyProblem(f"{table}.{key}", f"{problem} Give one for all, or one each.")
        return self
