"""Score the statements of a paper against what we compute.

A chapter keeps a `Ledger`, adds each claim with the verdict that it expects, and displays
the ledger at its end. The verdict itself is always computed. If it is not the expected
one the notebook fails, so the text cannot drift away from the results. Under the quick
setting (`malbook.classroom.use_quick`) a ledger says so, and records nothing.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from html import escape
from typing import Any, Literal, get_args

from malbook import _checks
from malbook.classroom import _quick

__all__ = [
    "Claim",
    "Ledger",
    "Tolerance",
    "VerdictError",
    "above",
    "below",
    "between",
    "within",
    "within_factor",
]

Verdict = Literal["reproduced", "differs", "recovered", "not recovered", "untestable"]
Weight = Literal["headline", "result", "arithmetic"]
Evidence = Literal["published", "field", "simulated", "none"]
Basis = Literal["interval", "precision", "sampling", "direction", "judgement"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)

# Where a tolerance comes from, as readers are told.
BASES: dict[Basis, str] = {
    "interval": "the paper's own interval or limit",
    "precision": "the paper's printed precision",
    "sampling": "sampling error",
    "direction": "a statement of direction",
    "judgement": "our judgement",
}

PAPERS = {
    "molineaux1978": "Molineaux, Dietz and Thomas 1978",
    "cancre2000": "Cancré et al. 2000",
    "gemperli2006": "Gemperli et al. 2006",
    "rumisha2014": "Rumisha et al. 2014",
    "penny2015": "Penny et al. 2015",
}

# A displayed ledger leaves its claims in the notebook under this type, for the scorecard.
MIME_TYPE = "application/vnd.malbook.claims+json"

NOT_SCORED = f"{_quick.LABEL}: no claims are scored. Restart without it to score them."


class VerdictError(AssertionError):
    """A claim's verdict is not the one that the chapter's text describes."""


@dataclass(frozen=True)
class Tolerance:
    """What counts as agreement. Make one with `within`, `between` or their siblings.

    Attributes
    ----------
    rule
        The test in words or symbols.
    reason
        Why that test is fair.
    accepts
        Takes the published value and ours, and says whether they agree.
    basis
        Where the limits come from: the paper's own ``interval``, its printed ``precision``,
        ``sampling`` error, the ``direction`` that it states, or only our ``judgement``.
    """

    rule: str
    reason: str
    accepts: Callable[[Any, float], bool]
    basis: Basis = "judgement"

    def __post_init__(self) -> None:
        if not self.reason.strip():
            raise ValueError("a tolerance needs a reason")
        _checks.choice(self.basis, "basis", BASES)


def _number(published: float | str) -> float:
    if isinstance(published, str):
        raise TypeError(
            f"published is the text {published!r}, so no distance from it can be measured; "
            "give a number, or use between, above or below"
        )
    return published


def within(distance: float, reason: str, basis: Basis = "judgement") -> Tolerance:
    """Accept a value no further than ``distance`` from the published one."""
    if not distance >= 0:
        raise ValueError(f"distance is {distance}, but must be at least 0")
    return Tolerance(f"± {distance:g}", reason, lambda p, x: abs(x - _number(p)) <= distance, basis)


def within_factor(factor: float, reason: str, basis: Basis = "judgement") -> Tolerance:
    """Accept a value up to ``factor`` times larger or smaller than the published one."""
    if not factor >= 1:
        raise ValueError(f"factor is {factor}, but must be at least 1")

    def accepts(published: float | str, ours: float) -> bool:
        low, high = sorted([_number(published) / factor, _number(published) * factor])
        return low <= ours <= high

    return Tolerance(f"within a factor of {factor:g}", reason, accepts, basis)


def between(low: float, high: float, reason: str, basis: Basis = "judgement") -> Tolerance:
    """Accept a value from ``low`` to ``high``, such as a published interval."""
    if not low <= high:
        raise ValueError(f"low is {low}, but must be no more than high, {high}")
    return Tolerance(f"{low:g} to {high:g}", reason, lambda _, x: low <= x <= high, basis)


def above(limit: float, reason: str, basis: Basis = "judgement") -> Tolerance:
    """Accept a value greater than ``limit``, for a statement of direction."""
    return Tolerance(f"above {limit:g}", reason, lambda _, x: x > limit, basis)


def below(limit: float, reason: str, basis: Basis = "judgement") -> Tolerance:
    """Accept a value less than ``limit``, for a statement of direction."""
    return Tolerance(f"below {limit:g}", reason, lambda _, x: x < limit, basis)


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One statement of a paper, and how it fared.

    Attributes
    ----------
    paper
        The paper's key, such as ``"molineaux1978"``.
    claim
        The statement, in our words.
    where
        Its place in the paper.
    published, ours
        The two values. ``ours`` is ``None`` where nothing could be computed.
    tolerance
        The test of agreement and its reason.
    verdict
        ``reproduced``, ``differs``, ``recovered``, ``not recovered`` or ``untestable``.
    note
        What we know about a difference, or which input is not public.
    weight
        ``headline`` for a finding in the paper's abstract, ``arithmetic`` for a check of one
        printed number against others that runs no model, and ``result`` for the rest.
    evidence
        What ``ours`` rests on: ``published`` numbers, ``field`` data, ``simulated`` data or
        ``none``.
    elsewhere
        Where the field data come from, if that is not the paper's own place.
    basis
        As in `Tolerance`.
    finding
        The abstract's finding that a headline tests. Several claims may test the same one.
    """

    paper: str
    claim: str
    where: str
    published: float | str
    ours: float | None
    tolerance: str
    verdict: Verdict
    note: str
    weight: Weight = "result"
    evidence: Evidence = "published"
    elsewhere: str = ""
    basis: Basis = "judgement"
    finding: str = ""

    def __post_init__(self) -> None:
        _checks.choice(self.weight, "weight", get_args(Weight))
        _checks.choice(self.evidence, "evidence", get_args(Evidence))
        if self.finding and self.weight != "headline":
            raise ValueError(f"{self.claim!r} names a finding, so its weight must be 'headline'")


class Ledger:
    """The claims that one chapter tests. It displays as a table in a notebook.

    Parameters
    ----------
    paper
        One of molineaux1978, cancre2000, gemperli2006, rumisha2014 and penny2015.
    """

    def __init__(self, paper: str) -> None:
        _checks.choice(paper, "paper", PAPERS)
        self._paper = paper
        self._claims: dict[str, Claim] = {}
        self._is_rough = False

    @property
    def claims(self) -> list[Claim]:
        """The claims in order. Scoring a statement again replaces its entry."""
        return list(self._claims.values())

    def score(
        self,
        claim: str,
        *,
        where: str,
        published: float | str,
        ours: float,
        tolerance: Tolerance,
        expect: Verdict,
        note: str = "",
        simulated: str | None = None,
        weight: Weight = "result",
        finding: str = "",
        evidence: Evidence | None = None,
        elsewhere: str = "",
    ) -> None:
        """Compare our value with the published one, and record the verdict.

        Parameters
        ----------
        claim, where, published, ours, weight, finding, elsewhere
            As in `Claim`.
        tolerance
            What counts as agreement.
        expect
            The verdict that the chapter's text describes.
        note
            What we know about the result. A claim that differs must have one.
        simulated
            If ``ours`` rests on simulated data, the real input that they stand in for.
            The verdict is then ``recovered`` or ``not recovered``, and speaks of the method
            and not of the paper. To expect ``untestable`` is to expect ``not recovered``.
        evidence
            Give ``field`` if ``ours`` rests on field data. Otherwise it follows from
            ``simulated`` and ``elsewhere``, or is ``published``.

        Raises
        ------
        VerdictError
            If the verdict is not the expected one.
        """
        if self._declines():
            return
        ours = float(ours)
        for name, value in [("ours", ours), ("published", published)]:
            if not isinstance(value, str) and not math.isfinite(value):
                raise ValueError(f"{name} is {value} for {claim!r}, but must be a finite number")
        if not isinstance(tolerance, Tolerance):
            raise TypeError("tolerance needs a reason too, as in claims.within(0.1, 'why')")
        if not isinstance(simulated, str | None):
            raise TypeError("simulated must name the real input that was simulated, or be None")
        evidence = _evidence(evidence, simulated, elsewhere)
        agrees = tolerance.accepts(published, ours)
        verdict: Verdict
        if simulated is None:
            verdict = "reproduced" if agrees else "differs"
        else:
            verdict = "recovered" if agrees else "not recovered"
            expect = "not recovered" if expect == "untestable" else expect
            found = "Found again" if agrees else "Not found again"
            note = f"{found} in simulated data, which stand in for {simulated}. {note}".strip()
        if verdict != expect:
            raise VerdictError(
                f"{claim!r} should be {expect}, but is {verdict}: ours is {ours:.6g}, the "
                f"published value is {published}, and the tolerance is {tolerance.rule}"
            )
        if verdict == "differs" and not note:
            raise ValueError(f"{claim!r} differs, so it needs a note on what we know about why")
        self._claims[claim] = Claim(
            paper=self._paper,
            claim=claim,
            where=where,
            published=_plain(published),
            ours=ours,
            tolerance=f"{tolerance.rule}: {tolerance.reason}",
            verdict=verdict,
            note=note,
            weight=weight,
            evidence=evidence,
            elsewhere=elsewhere,
            basis=tolerance.basis,
            finding=finding,
        )

    def untestable(
        self,
        claim: str,
        *,
        where: str,
        published: float | str,
        missing: str,
        weight: Weight = "result",
        finding: str = "",
    ) -> None:
        """Record a claim that cannot be tested, because ``missing`` is not public."""
        if not missing.strip():
            raise ValueError(f"{claim!r} is untestable, so missing must name the input it needs")
        if self._declines():
            return
        self._claims[claim] = Claim(
            paper=self._paper,
            claim=claim,
            where=where,
            published=_plain(published),
            ours=None,
            tolerance="",
            verdict="untestable",
            note=f"Needs {missing}.",
            weight=weight,
            evidence="none",
            finding=finding,
        )

    def _declines(self) -> bool:
        """Say whether the quick setting rules out scoring, and announce it the first time."""
        if not self._is_rough and (_quick.is_quick() or _quick.was_shortened()):
            self._is_rough = True
            print(NOT_SCORED)
        return self._is_rough

    def __repr__(self) -> str:
        empty = "no claims scored" if self._is_rough else "no claims yet"
        return "\n".join(f"{c.verdict}: {c.claim}" for c in self.claims) or empty

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, Any]:
        if not self._claims:
            return {}
        return {
            "text/html": as_html(self.claims),
            MIME_TYPE: {"claims": [asdict(claim) for claim in self.claims]},
        }


def _plain(value: float | str) -> float | str:
    return value if isinstance(value, str) else float(value)


def _evidence(stated: Evidence | None, simulated: str | None, elsewhere: str) -> Evidence:
    """Work out what a scored claim rests on, and refuse arguments that disagree."""
    allowed: list[Evidence] = ["published", "field"]
    if simulated is not None and elsewhere:
        raise ValueError("elsewhere is for field data, so it cannot go with simulated")
    if simulated is not None:
        allowed = ["simulated"]
    elif elsewhere:
        allowed = ["field"]
    _checks.choice(stated or allowed[0], "evidence", allowed)
    return stated or allowed[0]


def tolerance_in_words(claim: Claim) -> str:
    """Give a claim's test of agreement, where it comes from and why; or nothing, if untested."""
    rule, _, reason = claim.tolerance.partition(": ")
    return rule and f"{rule} ({BASES[claim.basis]}): {reason}"


def evidence_in_words(claim: Claim) -> str:
    """Say what a verdict rests on."""
    if claim.elsewhere:
        return f"field data from elsewhere: {claim.elsewhere}"
    words = {"published": "published numbers", "none": "no public data"}
    return words.get(claim.evidence, f"{claim.evidence} data")


def verdict_as_html(claim: Claim) -> str:
    """Mark a verdict up for the site's style sheet."""
    return f'<strong class="verdict {claim.verdict.replace(" ", "-")}">{claim.verdict}</strong>'


def _value(value: float | str | None, digits: int) -> str:
    if value is None:
        return "none"
    if isinstance(value, str):
        return escape(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.{digits}g}"


def _row(claim: Claim) -> str:
    test = tolerance_in_words(claim)
    basis = test and f"On {evidence_in_words(claim)}. Tolerance {test}."
    detail = escape(" ".join(filter(None, [f"{claim.where}.", basis, claim.note])))
    lead = "<strong>Headline.</strong> " * (claim.weight == "headline")
    return (
        f'<tr><td style="text-align:left">{lead}{escape(claim.claim)}<br>'
        f"<small>{detail}</small></td><td>{_value(claim.published, 6)}</td>"
        f"<td>{_value(claim.ours, 3)}</td><td>{verdict_as_html(claim)}</td></tr>"
    )


def _table(claims: list[Claim]) -> str:
    head = "".join(f"<th>{name}</th>" for name in ("Claim", "Published", "Ours", "Verdict"))
    return (
        f'<div class="claims"><table class="dataframe"><thead><tr>{head}</tr></thead>'
        f"<tbody>{''.join(map(_row, claims))}</tbody></table></div>"
    )


def as_html(claims: Iterable[Claim]) -> str:
    """Lay claims out with headlines first and arithmetic folded away. All text is escaped."""
    ordered = sorted(claims, key=lambda claim: claim.weight != "headline")
    shown = [claim for claim in ordered if claim.weight != "arithmetic"]
    html = _table(shown) if shown else ""
    if sums := [claim for claim in ordered if claim.weight == "arithmetic"]:
        summary = f"<summary>Checks of the paper's arithmetic: {len(sums)}</summary>"
        html += f'<details class="arithmetic">{summary}{_table(sums)}</details>'
    return html
