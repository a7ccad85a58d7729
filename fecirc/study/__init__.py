"""The stages put together: from a case to a spectrum, or to a checked result."""
