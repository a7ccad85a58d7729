"""The errors that fecirc raises. Under MPI every rank raises the same one."""


class FecircError(Exception):
    """Base class. The message names the cause and the remedy."""

    exit_status = 1


class InputError(FecircError):
    """The case, a file or an argument cannot be used as it is."""

    exit_status = 2


class ComputationError(FecircError):
    """A solver failed, or a result could not be written."""


class MemoryLimitError(InputError):
    """The work would not fit in this job's memory. A larger job might do it."""
