"""What a reader assumed or left out, which it must never do silently."""

import dataclasses
from typing import Any

from jaxrad.core.record import restore_fields


class IgnoredInputWarning(UserWarning):
    """Part of the input had no effect, or could not be used."""


class DoubtfulInputWarning(IgnoredInputWarning):
    """The input may not mean what it was read as."""


@dataclasses.dataclass
class Notes:
    """Messages in order of first appearance. A file read in pieces gives each only once."""

    messages: dict[str, bool] = dataclasses.field(default_factory=dict)  # True for a warning
    categories: dict[str, type[Warning]] = dataclasses.field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)

    def add(self, message: str) -> None:
        """Report a choice or a default."""
        self.messages.setdefault(message, False)

    def warn(self, message: str, category: type[Warning] = IgnoredInputWarning) -> None:
        """Report input that was ignored or unusable."""
        self.messages[message], self.categories[message] = True, category

    def doubt(self, message: str) -> None:
        """Report input that may have been misread."""
        self.warn(message, DoubtfulInputWarning)

    @property
    def warnings(self) -> list[str]:
        return [message for message, is_warning in self.messages.items() if is_warning]

    def lines(self) -> list[str]:
        return [f"{'warning' if bad else 'note'}: {text}" for text, bad in self.messages.items()]
