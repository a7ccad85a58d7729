"""What a computation tells its observer while it runs."""

import logging


class Progress:
    """Hears from rank 0. This one logs to the logger "fecirc"; subclasses may draw bars."""

    def begin(self, stage: str) -> None:
        """A stage starts."""

    def advance(self, fraction: float | None, note: str = "") -> None:
        """The current stage is `fraction` done, if that is known."""

    def end(self, stage: str, seconds: float) -> None:
        """A stage is over."""
        logging.getLogger("fecirc").info("%s: %.1f s", stage, seconds)

    def note(self, message: str) -> None:
        """Something worth knowing, which casts no doubt on the result."""
        logging.getLogger("fecirc").info("%s", message)

    def warn(self, message: str) -> None:
        """A reason to doubt the result, or a change to what was asked."""
        logging.getLogger("fecirc").warning("%s", message)
