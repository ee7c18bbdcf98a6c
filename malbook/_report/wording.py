"""Numbers as the report writes them."""

import math


def percent(share: float) -> str:
    """Write a fraction with no more digits than an estimate deserves.

    Examples
    --------
    >>> [percent(share) for share in (0.456, 0.0456, 0.00456, 0.00001, 0, 0.999)]
    ['46%', '4.6%', '0.46%', '<0.01%', '0%', '>99%']
    """
    if math.isnan(share):
        return "–"
    if 0 < share < 0.0001:
        return "<0.01%"
    if 0.995 <= share < 1:
        return ">99%"
    decimals = 0 if share >= 0.0995 or share == 0 else 1 if share >= 0.00995 else 2
    return f"{share:.{decimals}%}"


def exact_percent(share: float) -> str:
    """Write a fraction that was chosen, and not estimated."""
    return f"{100 * share:.6g}%"


def chance(share: float) -> str:
    """Write a probability, which draws never show to be 0 or 1."""
    if math.isnan(share):
        return "–"
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def rounded(number: float) -> str:
    """Write a number to three significant figures.

    Examples
    --------
    >>> [rounded(number) for number in (17_412_345, 812.3, -0.0012345)]
    ['17,400,000', '812', '−0.00123']
    """
    if math.isnan(number):
        return "–"
    short = float(f"{number:.3g}")
    return (f"{short:,.0f}" if abs(short) >= 100 else f"{short:g}").replace("-", "−")


def people(number: float) -> str:
    """Write an estimated number of people."""
    return rounded(round(number, 0))


def counted(number: int, noun: str) -> str:
    """Write a count of something whose plural ends in s."""
    return f"{number:,} {noun}{'s' * (int(number) != 1)}"


def ages(age_from: float, age_to: float) -> str:
    """Name a half-open band of ages.

    Examples
    --------
    >>> ages(2, 10), ages(15, math.inf), ages(0, math.inf)
    ('ages 2 to 10', 'ages 15 and over', 'all ages')
    """
    if math.isinf(age_to):
        return f"ages {age_from:.3g} and over" if age_from else "all ages"
    return f"ages {age_from:.3g} to {age_to:.3g}"


def years(first: float, last: float) -> str:
    """Name a span of years, or nothing if they are not known."""
    if math.isnan(first):
        return ""
    return f"{first:.0f}" if first == last else f"{first:.0f} to {last:.0f}"
