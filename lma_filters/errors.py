"""The one exception that users meet."""


class LMAError(Exception):
    """A filter cannot give a result. The message names the cause and the cure."""


class Aborted(LMAError):
    """The user stopped the run."""
