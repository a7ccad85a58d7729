"""The names of the files in a result folder."""

# The newest summary["format"] that `plot` understands.
READABLE_FORMAT = 1

SUMMARY = "summary.json"
NUMBER_FILES = (SUMMARY, "controls.csv", "errors.csv", "reduced.npz", "case.toml", "particles.npz")
DOMAIN_COPIES = ("domain/as-run.geo", "domain/as-run.msh")
DOMAIN_PATTERN = "domain/as-run*"
TABLE_PATTERN = "tables/as-run-*"

FIELDS = "fields"
STEADY = "fields/steady.vtu"
MODES = "fields/modes.vtu"
OUTLINE = "fields/outline.vtu"
FLOW = "fields/flow.pvd"
FIELD_FILES = (STEADY, MODES, OUTLINE, FLOW)
FRAME_PATTERN = "fields/flow-[0-9][0-9][0-9].vtu"
# By the dimension, the most states that are kept. On a line they make one map over x and t.
FRAME_COUNTS = {1: 100, 2: 25, 3: 25}

REPORT = "report.html"
# In the report's order.
CAPTIONS = {
    "figures/rho_s.png": "The stationary density ρs, with streamlines of any flux at rest.",
    "figures/omega_d.png": "The target rotation ωd. Negative is clockwise.",
    "figures/inputs.png": "The inputs. u1 speeds up the relaxation, and u2 drives the circulation.",
    "figures/errors.png": "The full equation's distance from ρs and ωd, in the cost's norm.",
    "figures/particles.png": "The density and the flux at the final time, from the particles.",
    "figures/flow.png": "The density, with streamlines of the flux J. In each panel, a wider line "
    "means a stronger flux.",
    "figures/slices.png": "The density on a cut across each axis, with streamlines of the part of "
    "J that lies in the cut.",
    "figures/history.png": "The density over x and t.",
    "figures/flow.gif": "The flow over time. The early frames are closer in time.",
    "figures/rotation.png": "The rotation that was asked for, and the one achieved.",
    "figures/shapes.png": "The shapes through which the inputs act.",
    "figures/gains.png": "The gains k of the feedback law u1 = −∫ k (ρ − ρs).",
    "figures/mobility.png": "The mobility μ, where it varies.",
    "figures/modes.png": "The slowest modes without control, each divided by its largest value. "
    "A complex pair of eigenvalues has two real modes.",
    "figures/spectra.png": "The slowest eigenvalues, at rest, in steady circulation, and under "
    "any feedback.",
}
_SURFACES = "Surfaces lie at 15%, 45% and 80% of each panel's peak"
_CAPTIONS_BY_DIMENSION = {
    1: {
        "figures/rho_s.png": "The potential V with any mean field, and the stationary density ρs.",
        "figures/inputs.png": "The inputs, which speed up the relaxation.",
        "figures/errors.png": "The full equation's distance from ρs, in the cost's norm.",
        "figures/flow.png": "The density and its flux J at several times.",
        "figures/spectra.png": "The slowest eigenvalues without control, and under any feedback.",
    },
    3: {
        "figures/rho_s.png": f"The stationary density ρs, with tubes along any flux. {_SURFACES}.",
        "figures/omega_d.png": "The largest component of the target rotation ωd. Negative is "
        "clockwise, seen from the positive end of its axis.",
        "figures/particles.png": "Some of the particles at the final time, and their density and "
        "flux in one layer of the grid.",
        "figures/flow.png": f"The density, with stream tubes of the flux J. {_SURFACES}, and a "
        "wider tube means a stronger flux.",
        "figures/rotation.png": "The rotation that was asked for, and the one achieved: each "
        "component on a cut across its axis.",
    },
}
PDF_FIGURES = ("figures/inputs.pdf", "figures/errors.pdf", "figures/spectra.pdf")
PICTURE_FILES = (*CAPTIONS, *PDF_FIGURES, REPORT)


def captions(dimension: int) -> dict[str, str]:
    return CAPTIONS | _CAPTIONS_BY_DIMENSION.get(dimension, {})


def frame_file(index: int) -> str:
    return f"fields/flow-{index:03d}.vtu"
