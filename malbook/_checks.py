"""Input checks shared by the models. Each error names the argument and the place."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

DAYS_PER_YEAR = 365
EARTH_RADIUS_KM = 6371.0


def describe(label: Any) -> str:
    """Spell an index label for a message: a date without its midnight, or the label."""
    if isinstance(label, pd.Timestamp):
        return label.strftime("%Y-%m-%d")
    return repr(label) if isinstance(label, str) else str(label)


def _place(values: Any, position: tuple[int, ...]) -> str:
    if not position:
        return ""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return f" at position {', '.join(map(str, position))}"
    label = describe(values.index[position[0]])
    if isinstance(values.index, pd.DatetimeIndex | pd.PeriodIndex):
        place = f" on {label}"
    else:
        place = f" at {values.index.name or 'row'} {label}"
    if isinstance(values, pd.DataFrame):
        place += f" in column {describe(values.columns[position[1]])}"
    return place


def require(holds: Any, values: Any, name: str, rule: str) -> None:
    """Raise a ``ValueError`` about the first of ``values`` for which ``holds`` is false."""
    if np.asarray(holds).all():
        return
    position = tuple(int(i) for i in np.argwhere(~np.asarray(holds))[0])
    found = np.asarray(values, dtype=object)[position]
    shown = "missing" if pd.isna(found) else describe(found)
    raise ValueError(f"{name} is {shown}{_place(values, position)}, but must be {rule}")


def choice(value: Any, name: str, choices: Iterable[Any], *, optional: bool = False) -> None:
    """Require an argument to be one of ``choices``, or ``None`` if it is ``optional``."""
    listed = list(choices)
    if not (optional and value is None) and value not in listed:
        rule = f"one of {listed}" if len(listed) > 2 else " or ".join(map(repr, listed))
        raise ValueError(f"{name} is {value!r}, but must be {rule}")


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def numbers(
    values: Any,
    name: str,
    *,
    minimum: float = 0.0,
    maximum: float = np.inf,
    positive: bool = False,
    allow_infinite: bool = False,
) -> Floats:
    """Return ``values`` as floats, refusing text, gaps and anything out of range."""
    raw = np.asarray(values)
    if raw.dtype.kind in "fiub":
        array = raw.astype(float)
    elif raw.dtype.kind in "mM":
        raise TypeError(f"{name} must hold plain numbers, not dates or durations")
    else:
        array = np.vectorize(_as_float, otypes=[float])(raw)
    require(~np.isnan(array), values, name, "a number")
    require(allow_infinite | np.isfinite(array), values, name, "finite")
    if positive:
        require(array > 0, values, name, "above 0")
    require(array >= minimum, values, name, f"at least {minimum:g}")
    require(array <= maximum, values, name, f"at most {maximum:g}")
    return array


def whole_numbers(values: Any, name: str, *, minimum: int = 0) -> NDArray[np.int64]:
    """Return ``values`` as integers, refusing what `numbers` does, and fractions."""
    if np.ndim(values) == 0 and not isinstance(values, int | np.integer):
        raise TypeError(f"{name} is {values!r}, but must be an integer")
    array = numbers(values, name, minimum=minimum, maximum=1e15)
    require(array == np.round(array), values, name, "a whole number")
    return array.astype(np.int64)


def counts(table: pd.DataFrame) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return a table's columns ``examined`` and ``positive``, which must make sense."""
    examined = whole_numbers(table["examined"], "examined")
    positive = whole_numbers(table["positive"], "positive")
    require(positive <= examined, table["positive"], "positive", "no more than examined")
    return examined, positive


def consecutive(ordinals: NDArray[np.int64], labels: pd.Index, name: str, unit: str) -> None:
    """Require that ``ordinals`` count up in ones; ``labels`` are how the user knows them."""
    steps = np.diff(ordinals)
    if (steps == 1).all():
        return
    # A row out of order also leaves a gap, so report disorder first: it is the cause.
    row = int(np.argmax(steps < 1 if (steps < 1).any() else steps > 1))
    before, after = describe(labels[row]), describe(labels[row + 1])
    if steps[row] == 0:
        raise ValueError(f"{name} has more than one value for {before}; give one per {unit}")
    if steps[row] < 0:
        raise ValueError(f"{name} is out of order: {after} follows {before}; sort it first")
    monthly = unit == "day" and np.all((steps >= 28) & (steps <= 31))
    hint = ", for example with garki.daily_from_months" if monthly else ""
    one = pd.DateOffset(days=1) if isinstance(labels, pd.DatetimeIndex) else 1
    raise ValueError(
        f"{name} has a gap: {describe(labels[row] + one)} is missing (it jumps from "
        f"{before} to {after}); give a value for every {unit}{hint}"
    )


def day_numbers(dates: pd.DatetimeIndex) -> NDArray[np.int64]:
    """Count calendar days since 1970, whatever the time of day or the time zone."""
    return dates.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)


def as_timestamps(index: pd.Index) -> pd.Index:
    """Turn an index of periods or of ``datetime.date`` into timestamps; leave others alone."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return pd.DatetimeIndex(index) if index.inferred_type == "date" else index


def calendar_days(index: pd.Index) -> pd.Index:
    """Reduce any index of dates to plain midnights, so that two of them can be matched."""
    index = as_timestamps(index)
    return index.tz_localize(None).normalize() if isinstance(index, pd.DatetimeIndex) else index


def daily(values: Any, name: str) -> pd.Series | pd.DataFrame:
    """Return non-negative ``values`` as floats on an index of consecutive days.

    The index may hold dates or whole day numbers. An array counts its days from zero.
    """
    if not isinstance(values, pd.Series | pd.DataFrame):
        if np.ndim(values) not in (1, 2):
            raise TypeError(f"{name} must be a series with one value per day")
        values = pd.Series(values) if np.ndim(values) == 1 else pd.DataFrame(values)
        values = values.rename_axis("day")
    if values.size == 0:
        raise ValueError(f"{name} is empty")
    if isinstance(values, pd.DataFrame) and values.columns.has_duplicates:
        twice = values.columns[values.columns.duplicated()][0]
        raise ValueError(f"{name} has more than one column {describe(twice)}")
    index = as_timestamps(values.index)
    values = values.set_axis(index)
    require(index.notna(), index, f"the date of {name}", "a date")
    if isinstance(index, pd.DatetimeIndex):
        consecutive(day_numbers(index), index, name, "day")
    elif pd.api.types.is_integer_dtype(index):
        consecutive(index.to_numpy(dtype=np.int64), index, name, "day")
    else:
        raise TypeError(
            f"{name} must be indexed by dates or whole day numbers, but its index starts "
            f"with {describe(index[0])}; convert it with pandas.to_datetime"
        )
    array = numbers(values, name)
    if isinstance(values, pd.Series):
        return pd.Series(array, index=index, name=values.name)
    return pd.DataFrame(array, index=index, columns=values.columns)


def daily_eir(values: Any) -> pd.Series | pd.DataFrame:
    """Check a daily EIR like `daily`, and catch the two usual mix-ups."""
    if isinstance(values, pd.DataFrame) and "eir" in values:
        raise ValueError(
            "eir is a table with a column 'eir'. Pass that column: each column of a table "
            "would be taken for a separate EIR series"
        )
    eir = daily(values, "eir")
    yearly = np.max(eir.to_numpy().mean(axis=0)) * DAYS_PER_YEAR
    if len(eir) >= DAYS_PER_YEAR and yearly > 2000:
        warnings.warn(
            f"eir adds up to {yearly:,.0f} infective bites a year. In a daily series it is "
            "per day: divide a yearly EIR by 365",
            stacklevel=3,
        )
    return eir


def yearly_eir(eir: Any) -> Any:
    """Check an EIR and give it per year, which it is already unless it is a series of days."""
    numbers(eir, "eir")
    if isinstance(eir, pd.Series | pd.DataFrame) and len(eir) > 1:
        index = as_timestamps(eir.index)
        if isinstance(index, pd.DatetimeIndex) and (np.diff(day_numbers(index)) == 1).all():
            return eir * DAYS_PER_YEAR
    return eir


def single_number(value: Any, name: str, **limits: Any) -> None:
    """Require one number, within ``limits`` as for `numbers`."""
    low, high = max(limits.get("minimum", 0), 0), limits.get("maximum", np.inf)
    if isinstance(value, float) and low < value < high:
        return  # at once, since each of thousands of draws may be checked
    if np.ndim(value) or isinstance(value, str):
        raise TypeError(f"{name} is {value!r}, but must be a single number")
    numbers(value, name, **limits)


def interval(values: Any, name: str, of: str, **limits: Any) -> tuple[float, float]:
    """Return a low and a high number, each within ``limits`` as for `numbers`."""
    ends = numbers(values, name, **limits)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"{name} is {values}, but must be a low and then a high {of}")
    return float(ends[0]), float(ends[1])


def columns(table: pd.DataFrame, needed: list[str], name: str) -> None:
    """Require a table that has rows, and the ``needed`` columns."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"{name} must be a DataFrame with the columns {needed}")
    if absent := [column for column in needed if column not in table]:
        raise ValueError(f"{name} lacks the columns {absent}; it has {list(table.columns)}")
    if table.empty:
        raise ValueError(f"{name} has no rows")


def dates(values: pd.Series, name: str, *, shortest: str = "1971-06-21") -> pd.DatetimeIndex:
    """Read a column of dates. Text must be year-month-day, so that nothing is guessed."""

    def is_unclear(value: Any) -> bool:
        too_short = isinstance(value, str) and value.count("-") < shortest.count("-")
        return too_short or pd.api.types.is_number(value)

    rule = f"a date such as {shortest}"
    if not pd.api.types.is_datetime64_any_dtype(values):
        require(~values.map(is_unclear).astype(bool), values, name, rule)
    parsed = pd.to_datetime(values, format="ISO8601", errors="coerce")
    require(parsed.notna(), values, name, rule)
    return calendar_days(pd.DatetimeIndex(parsed))
