"""The mathematics, as values. It needs numpy and scipy alone.

    ∂t ρ = −∇·J,    J = ρ (μ (f − ∇V − ∇W∗ρ) + Σ u b) − D μ ∇ρ,    J·n = 0 on the wall of Ω

Each input u scales a drift b. The inputs are to bring ρ to the stationary density ρs, and the
rotation ω = curl J to its target ωd, at the least cost.
"""

from fecirc.problem.convolution import Convolution, MeanField
from fecirc.problem.cost import Weights
from fecirc.problem.domain import (
    Box,
    Domain,
    DomainFile,
    Ellipse,
    OwnMesh,
    Polygon,
    Resolution,
    SizeMap,
)
from fecirc.problem.feedback import FeedbackLaw
from fecirc.problem.fields import Field, Jet, not_finite, require_finite
from fecirc.problem.flux import FluxTerms, RotationTerm
from fecirc.problem.initial import DensityPart, Gaussian
from fecirc.problem.inputs import Circulation, Input, InputLayout, Push
from fecirc.problem.mobility import Mobility
from fecirc.problem.model import Model, Response
from fecirc.problem.norm import Norm
from fecirc.problem.process import Process
from fecirc.problem.space import (
    adjugate,
    axes,
    components,
    cross,
    curl,
    determinant,
    from_components,
    inverse,
    no_rotation,
    perp,
    stream_curl,
    stream_rotation,
)
from fecirc.problem.statement import OpenShapes, Problem, Vortex, list_inputs
from fecirc.problem.stationary import Stationary
from fecirc.problem.streams import FieldStream, GivenCirculation, Stream

__all__ = [
    "Box",
    "Circulation",
    "Convolution",
    "DensityPart",
    "Domain",
    "DomainFile",
    "Ellipse",
    "FeedbackLaw",
    "Field",
    "FieldStream",
    "FluxTerms",
    "Gaussian",
    "GivenCirculation",
    "Input",
    "InputLayout",
    "Jet",
    "MeanField",
    "Mobility",
    "Model",
    "Norm",
    "OpenShapes",
    "OwnMesh",
    "Polygon",
    "Problem",
    "Process",
    "Push",
    "Resolution",
    "Response",
    "RotationTerm",
    "SizeMap",
    "Stationary",
    "Stream",
    "Vortex",
    "Weights",
    "adjugate",
    "axes",
    "components",
    "cross",
    "curl",
    "determinant",
    "from_components",
    "inverse",
    "list_inputs",
    "no_rotation",
    "not_finite",
    "perp",
    "require_finite",
    "stream_curl",
    "stream_rotation",
]
