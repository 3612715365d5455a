"""What every analysis says of its fit, beside its answer."""

from collections.abc import Sequence
from dataclasses import dataclass

from geoconf.results.record import CaseAccount

#: The headings of the totals of cases, among what was studied.
CASES_READ = "Cases read"
CASES = "Cases"


def case_facts(account: CaseAccount | None, used: float, remark: str = "") -> dict[str, str]:
    """Return the cases that were read and those that were used. An older file knows only those, as ``used``."""
    if account is None:
        return {CASES: f"{used:,.0f}{remark}"}
    reasons = sorted((item for item in account.left_out.items() if item[1] >= 0.5), key=lambda item: -item[1])
    lost = " and ".join(f"{amount:,.0f} {reason}" for reason, amount in reasons)
    read = f"{account.read:,.0f}" + (f", leaving out {lost}" if lost else "")
    return {CASES: f"{account.used:,.0f} used{remark}", CASES_READ: read}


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
