"""fecirc beside its peers, and its growth with size."""
