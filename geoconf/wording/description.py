"""What every analysis says of its fit, beside its answer."""

from collections.abc import Sequence
from dataclasses import dataclass

#: The heading of the total of cases, among what was studied.
CASES = "Cases"


@dataclass(frozen=True, kw_only=True)
class Description:
    """The words that the summary and the report put round any fit's results."""

    title: str
    #: The model and the data, in one line.
    model: str
    #: What was studied, as headings with their figures.
    studied: dict[str, str]
    #: The checks of the fit, each as a heading and its value.
    checks: list[tuple[str, str]]
    #: A paragraph that an analyst can paste, and the publication behind the method.
    methods: str
    citation: str = ""
    #: For simulated data, the sentences on the true effects.
    truth: Sequence[str] = ()
    #: What goes above the answer, beside the fit's own alarms.
    cautions: Sequence[str] = ()
