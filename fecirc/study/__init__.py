"""The whole jobs: `run`, `spectrum` and `sweep`. Start reading at `pipeline.solve`."""
