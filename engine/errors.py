"""The error that means "the input was fine, but the run failed"."""


class RunError(RuntimeError):
    """The command line shows the message and exits with status 1."""
