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
    "figures/flow.gif": "The same over time. The early frames are closer in time.",
    "figures/rotation.png": "The rotation that was asked for, and the one achieved.",
    "figures/shapes.png": "The shapes through which the inputs act.",
    "figures/mobility.png": "The mobility μ, where it varies.",
    "figures/modes.png": "The slowest modes without control, each divided by its largest value. "
    "A complex pair of eigenvalues has two real modes.",
    "figures/spectra.png": "The slowest eigenvalues, at rest and in steady circulation.",
}
PDF_FIGURES = ("figures/inputs.pdf", "figures/errors.pdf", "figures/spectra.pdf")
PICTURE_FILES = (*CAPTIONS, *PDF_FIGURES, REPORT)


def frame_file(index: int) -> str:
    return f"fields/flow-{index:03d}.vtu"
