"""How an analysis speaks to its user."""

from __future__ import annotations

from typing import NamedTuple, Protocol

# The kinds of message that other code looks for.
LOSSES, MISSING_DATA = "losses", "missing data"


class Message(NamedTuple):
    """A note or a warning. Code goes by its kind, and only users read its text."""

    kind: str  # a word or two for what it is about, such as "velocity"
    text: str
    is_warning: bool


class Display(Protocol):
    """Where messages and progress are shown while a filter runs."""

    def show_note(self, text: str) -> None: ...

    def show_warning(self, text: str) -> None: ...

    def show_progress(self, share: float, text: str | None) -> None:
        """Show the share of the work that is done. Raise Aborted if the user asked to stop."""


class Reporter:
    """Collects notes and warnings. While it has a `display`, each is also shown there, once."""

    def __init__(self) -> None:
        self.display: Display | None = None
        self.reset()

    def reset(self, messages: tuple[Message, ...] = ()) -> None:
        """Forget all messages but those that are given, which are not shown again."""
        self.messages = messages
        self._revised: set[tuple[str, bool]] = set()

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(message.text for message in self.messages if not message.is_warning)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(message.text for message in self.messages if message.is_warning)

    def note(self, kind: str, text: str) -> None:
        """Tell of a choice that was made for the user, or of what is to be expected."""
        self.add(Message(kind, text, is_warning=False))

    def warn(self, kind: str, text: str) -> None:
        """Tell of something that the user should act on."""
        self.add(Message(kind, text, is_warning=True))

    def add(self, message: Message) -> None:
        """Keep and show a message, unless it has been given before."""
        if message not in self.messages:
            self.messages += (message,)
            if self.display is not None and message.is_warning:
                self.display.show_warning(message.text)
            elif self.display is not None:
                self.display.show_note(message.text)

    def keep(self, message: Message) -> None:
        """Keep a message that has been shown elsewhere."""
        if message not in self.messages:
            self.messages += (message,)

    def revise(self, kind: str, text: str | None, is_warning: bool = True) -> None:
        """Replace the messages of a kind or, with None, withdraw them.

        This is for figures that change with each frame of an animation. Each frame's result has
        its own, but only the first is shown.
        """
        self.messages = tuple(message for message in self.messages if message.kind != kind)
        if text is None:
            return
        message = Message(kind, text, is_warning)
        if (kind, is_warning) in self._revised:
            self.messages += (message,)
        else:
            self.add(message)
            self._revised.add((kind, is_warning))

    def progress(self, share: float, text: str | None = None) -> None:
        """Show the share of the work that is done, and raise Aborted if the user asked to stop."""
        if self.display is not None:
            self.display.show_progress(share, text)
