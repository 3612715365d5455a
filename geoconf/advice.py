"""Advice as data, so that it can be tried on the user's files before it is printed."""

from collections.abc import Callable, Sequence

from geoconf._types import Context
from geoconf.arguments import written_out
from geoconf.errors import InputError


class Way(str):
    """A way out of a refusal. It is also a string: what it does, and then the ``arguments`` that do it."""

    arguments: Context

    def __new__(cls, purpose: str, arguments: Context, typed: str = "") -> "Way":
        """Make a way. ``typed`` stands for the arguments where they are not what a user would write."""
        typed = typed or written_out(arguments)
        way = super().__new__(cls, f"{purpose} with {typed}")
        way.arguments = arguments
        return way


class RefusalError(InputError):
    """An error whose ways out are arguments. The ``remark`` follows them, and holds even if none of them works."""

    def __init__(self, fact: str, ways: Sequence[Way] = (), remark: str = "") -> None:
        offer = f"You can {'; or '.join(ways)}." if ways else ""
        super().__init__(" ".join(filter(None, [fact, offer, remark])))
        self.fact = fact
        self.ways = list(ways)
        self.remark = remark

    def tried(self, attempt: Callable[[Context], object]) -> "RefusalError":
        """Return the refusal with only the ways that work, or if none does, with those that get past this fault.

        ``attempt`` repeats the call with a way's arguments added.
        """
        working = []
        getting_further = []
        for way in self.ways:
            try:
                attempt(way.arguments)
                working.append(way)
            except InputError as error:
                if not self._is_like(error):
                    getting_further.append(way)
        return RefusalError(self.fact, working or getting_further, self.remark)

    def _is_like(self, error: InputError) -> bool:
        """Return whether an error is of the same check, whose words begin alike whatever the columns are."""
        return str(error).split()[:3] == self.fact.split()[:3]


def with_arguments(given: Context, added: Context) -> Context:
    """Return a call's arguments with a way's. Conditions and decisions join those that were given, as flags do."""
    merged = dict(given)
    for name, value in added.items():
        merged[name] = {**(given.get(name) or {}), **value} if isinstance(value, dict) else value
    return merged
