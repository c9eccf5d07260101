"""The one exception that users meet."""


class LMAError(Exception):
    """A filter cannot give a result. The message names the cause and the cure."""


class Unreadable(LMAError):
    """An input reported an error of its own, which it may not report again."""


class Aborted(LMAError):
    """The user stopped the run."""
