"""The library's own exceptions."""


class ProblemTooLarge(ValueError):
    """The problem needs more memory or work than its limit allows. Nothing was allocated."""


class NotConverged(RuntimeError):
    """A solver could not reach its tolerance."""
