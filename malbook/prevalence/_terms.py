"""Turn covariates and diagnostic methods into the columns of a design matrix."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import regression

METHOD = "method"
MICROSCOPY = "microscopy"
WORDS = {MICROSCOPY: "micros|slide|smear|film|goutte|frottis", "rdt": r"\b(m?rdt|tdr)|rapid"}
MOST_LEVELS = 50


class Terms(NamedTuple):
    """The covariates and methods of a fit. The first of any list of levels is the reference."""

    covariates: dict[str, list[str] | None]  # the levels of each, or None for numbers
    methods: list[str]  # none, if the surveys state none

    def labels(self) -> list[str]:
        """Name the columns of the design."""
        labels = [regression.INTERCEPT]
        for name, levels in [*self.covariates.items(), (METHOD, self.methods)]:
            labels += [name] if levels is None else [f"{name}[{level}]" for level in levels[1:]]
        return labels

    def design(self, table: pd.DataFrame, name: str, method: str | None = None) -> Floats:
        """Return a column of ones, the covariates, and the methods.

        Without a ``method`` each row has its own, or else the reference.
        """
        _checks.columns(table, list(self.covariates), name)
        columns = [np.ones((len(table), 1))]
        for covariate, levels in self.covariates.items():
            if levels is None:
                columns.append(regression.design(table, [covariate], name)[:, 1:])
            else:
                found, label = _as_text(table[covariate]), f"{covariate} in {name}"
                _checks.require(found.isin(levels), table[covariate], label, f"one of {levels}")
                columns.append(_indicators(found, levels))
        return np.hstack([*columns, _indicators(self._methods(table, method), self.methods)])

    def _methods(self, table: pd.DataFrame, method: str | None) -> pd.Series:
        if method is not None:
            if _method(method) not in self.methods:
                raise ValueError(f"method is {method!r}, but the surveys used {self.methods}")
            return pd.Series(_method(method), table.index)
        if METHOD not in table or not self.methods:
            return pd.Series("", table.index)
        found = _methods_of(table)
        if others := sorted(set(found) - set(self.methods)):
            warnings.warn(
                f"no survey of the fit used the methods {others}, so those rows are predicted "
                f"for {self.methods[0]}",
                stacklevel=5,
            )
        return found


def of_surveys(surveys: pd.DataFrame, covariates: Any) -> Terms:
    """Find which covariates are categories, and which methods were used."""
    names = [name for name in regression.names(covariates) if name != METHOD]
    _checks.columns(surveys, regression.names(covariates), "surveys")
    if "year" in names:
        raise ValueError("leave 'year' out of covariates: the years have effects of their own")
    methods = _commonest_first(_methods_of(surveys)) if METHOD in surveys else []
    methods.sort(key=lambda level: level != MICROSCOPY)
    return Terms({name: _levels(surveys[name]) for name in names}, methods)


def _levels(column: pd.Series) -> list[str] | None:
    """List a covariate's categories. Text that is mostly numbers is taken for numbers."""
    rule = "given in every survey; fill the gaps, or leave those rows out"
    _checks.require(column.notna(), column, f"{column.name} in surveys", rule)
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if not is_category and pd.to_numeric(column, errors="coerce").notna().mean() > 0.5:
        return None
    levels = _commonest_first(_as_text(column))
    if not 2 <= len(levels) <= MOST_LEVELS:
        raise ValueError(
            f"{column.name} in surveys has {len(levels)} different values, such as "
            f"{levels[0]!r}, but a covariate of categories must have from 2 to {MOST_LEVELS}"
        )
    return levels


def _as_text(column: pd.Series) -> pd.Series:
    """Spell categories, so that a raster's 3.0 is the table's 3."""

    def spell(value: Any) -> str:
        return f"{value:.15g}" if isinstance(value, float | np.floating) else str(value)

    return column.astype(object).map({value: spell(value) for value in column.dropna().unique()})


def _commonest_first(labels: pd.Series) -> list[str]:
    return (
        labels.value_counts()
        .sort_index()
        .sort_values(ascending=False, kind="stable")
        .index.tolist()
    )


def _indicators(found: pd.Series, levels: list[str]) -> Floats:
    return 1.0 * (found.to_numpy(object)[:, None] == np.array(levels[1:], object))


def _methods_of(table: pd.DataFrame) -> pd.Series:
    text = _as_text(table[METHOD]).fillna("")
    return text.map({each: _method(each) for each in text.unique()})


def _method(text: str) -> str:
    """Give one name to the spellings of microscopy, and one to those of rapid tests."""
    text = text.strip().casefold()
    matches = [name for name, words in WORDS.items() if re.search(words, text)]
    return matches[0] if len(matches) == 1 else text or "unknown"
