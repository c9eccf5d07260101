"""How an analysis speaks to its user."""

from __future__ import annotations

from typing import Protocol


class Display(Protocol):
    def show_note(self, text: str) -> None: ...

    def show_warning(self, text: str) -> None: ...

    def show_progress(self, share: float, text: str | None) -> None:
        """Raises Aborted if the user asked to stop."""


class Reporter:
    """Collects notes and warnings. While it has a `display`, each is also shown there, once."""

    def __init__(self) -> None:
        self.display: Display | None = None
        self.reset()

    def reset(self, notes: tuple[str, ...] = (), warnings: tuple[str, ...] = ()) -> None:
        self.notes, self.warnings = notes, warnings
        self._topics: dict[tuple[str, str], str] = {}

    def note(self, message: str) -> None:
        """Tell of a choice that was made for the user, or of what is to be expected."""
        if message not in self.notes:
            self.notes += (message,)
            if self.display is not None:
                self.display.show_note(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings += (message,)
            if self.display is not None:
                self.display.show_warning(message)

    def tell_anew(self, topic: str, message: str | None, warns: bool = True) -> None:
        """Replace the last message on a topic. Only the first is shown, not one for each frame."""
        kind = "warnings" if warns else "notes"
        last = self._topics.get(("notes", topic)), self._topics.get(("warnings", topic))
        self.notes = tuple(note for note in self.notes if note not in last)
        self.warnings = tuple(warning for warning in self.warnings if warning not in last)
        if message is None:
            return
        if (kind, topic) in self._topics:
            setattr(self, kind, (*getattr(self, kind), message))
        (self.warn if warns else self.note)(message)
        self._topics[kind, topic] = message

    def progress(self, share: float, text: str | None = None) -> None:
        if self.display is not None:
            self.display.show_progress(share, text)
