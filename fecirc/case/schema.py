"""A case: everything that the user asks for, validated as a whole."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import Field, ValidationError, field_validator, model_validator

from fecirc.case import tables
from fecirc.case.formula import Formula
from fecirc.case.messages import describe
from fecirc.case.overrides import apply_overrides
from fecirc.case.parser import RESERVED_NAMES
from fecirc.case.tokens import plain_name, plain_text
from fecirc.case.values import KeyProblem, Number, Table, Whole, canonical_key
from fecirc.errors import InputError

CASE_FORMAT = 1
_ONE_PER_SHAPE = (("control", "alpha"), ("control", "u1_bounds"), ("cost", "R1"))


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

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(describe(error)) from None

    def with_values(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, as in {"process.diffusion": 0.5}. None removes a key."""
        return type(self)(**apply_overrides(self.to_dict(), overrides))

    def to_dict(self) -> dict[str, Any]:
        """The tables as plain values, with the defaults filled in."""
        values = copy.deepcopy(self.model_dump(exclude_none=True))
        if self.domain.file:
            values["domain"]["file"] = str(self.domain.file)
        values["reduction"] = {"modes": tables.AUTO} | values["reduction"]
        for table, key in _ONE_PER_SHAPE:
            if len(values.get(table, {}).get(key, ())) == 1:
                (values[table][key],) = values[table][key]
        return {name: table for name, table in values.items() if table != {}}

    def to_toml(self) -> str:
        """The case as a case file."""
        return tomli_w.dumps(self.to_dict())

    def formula(self, key: str, text: str) -> Formula:
        """`text` parsed as the value of `key`."""
        allow_rho_s = key in ("control.phi", "control.rotation", "initial.density")
        return Formula.parse(text, key, self.parameters, allow_rho_s)

    def formulas(self) -> dict[str, str]:
        """The text of every formula, by key."""
        texts = {"process.potential": self.process.potential}
        if self.initial and self.initial.density is not None:
            texts["initial.density"] = self.initial.density
        if self.control:
            given = self.alphas() | {"control.phi": self.control.phi}
            texts |= {key: text for key, text in given.items() if text not in (None, tables.AUTO)}
            if self.control.rotation is not None:
                texts["control.rotation"] = self.control.rotation
        return texts

    def alphas(self) -> dict[str, Any]:
        """The formula of each shape α, or "auto", by key."""
        texts = self.control.alpha if self.control else ()
        if len(texts) == 1:
            return {"control.alpha": texts[0]}
        return {f"control.alpha[{number}]": text for number, text in enumerate(texts, start=1)}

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
        for key, text in self.formulas().items():
            self.formula(key, text)
        shapes = len(self.control.alpha) if self.control else 1
        for table, key in _ONE_PER_SHAPE:
            entries = getattr(getattr(self, table), key, None)
            if entries and len(entries) not in (1, shapes):
                problem = f"has {len(entries)} entries for {shapes} shape(s) alpha."
                raise KeyProblem(f"{table}.{key}", f"{problem} Give one for all, or one each.")
        return self


def relative_to(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Raw tables, with the path of the domain's file anchored in `folder`."""
    for name, table in values.items():
        if name.strip().lower() == "domain" and isinstance(table, dict):
            for key, value in table.items():
                if key.strip().lower() == "file" and isinstance(value, str):
                    table[key] = str(folder.absolute() / Path(value).expanduser())
    return values
