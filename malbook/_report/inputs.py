"""Read the user's files, and check them against each other before anything slow begins."""

import warnings
from argparse import Namespace
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from malbook import io
from malbook._fields import sphere
from malbook._report import messages
from malbook._report.area import POSITION, Area, km_to_nearest
from malbook._report.messages import Log, ReportError
from malbook._report.options import Source

# The columns that the model reads. A covariate may take none of their names, nor of the others.
MODELLED = ["survey", *POSITION, "age_from", "age_to", "examined", "positive"]
MODELLED += ["year", "date", "method", "species"]
RESERVED = {*MODELLED, "intercept", "mask", "spatial_ref"}
PLACE_NAMES = ["site_name", "village", "school", "place", "site", "name", "localite", "nom"]
# People are read onto a grid with this many pixels across, however coarse the map is.
POPULATION_PIXELS = 1500
# Regions that are further than this from every survey are taken for a mistake.
MOST_KM = 500
MOST_CLASSES = 20


class Covariate(NamedTuple):
    """A raster, and what the model calls it."""

    name: str
    source: Source
    has_classes: bool


@dataclass(frozen=True)
class Inputs:
    """All that was read."""

    surveys: pd.DataFrame  # what the model reads, and the covariates
    place: np.ndarray  # each row's number in `places`
    places: pd.DataFrame  # with a name, the pooled counts, and the first and last years
    area: Area
    grid: xr.Dataset  # with the mask and the covariates
    survey_km: xr.DataArray  # from each pixel to the nearest place
    covariates: list[Covariate]
    population: xr.DataArray | None

    @property
    def tested_places(self) -> int:
        """The number of places at which anyone was examined."""
        return int((self.places["examined"] > 0).sum())

    @property
    def years(self) -> tuple[float, float]:
        """The first and the last year of the surveys, or NaN if they state none."""
        return self.places["first_year"].min(), self.places["last_year"].max()


def read(options: Namespace, log: Log) -> Inputs:
    """Read everything that the flags name."""
    _require_files_for_flags(options)
    with log.about("Surveys", messages.SURVEYS):
        table = _selected(_read_surveys(options), options.where)
    with log.about("Regions", messages.REGIONS):
        area = Area.of(table, _read_regions(options), options.resolution)
    grid = area.grid()
    _require_surveys_nearby(table, grid)

    covariates = _named(options.covariate, options.classes)
    surveys = table.filter(MODELLED)
    with log.about("Covariates", messages.RASTERS):
        for covariate in covariates:
            name = covariate.name
            surveys[name], grid[name] = _read_covariate(covariate, table, grid)
        surveys = _with_covariates(surveys, covariates, options.drop_incomplete)
        _restrict_grid(grid, surveys, covariates)

    place, places = _places(table.loc[surveys.index])
    if options.year is not None and places["last_year"].isna().all():
        raise ReportError(
            f"--year is {options.year}, but the surveys state no years; leave it out, or name "
            "their column with --column year=HEADER"
        )
    with log.about("Regions", {}):
        if outside := (~area.holds(places)).sum():
            _warn(
                f"{outside:,} of the {len(places):,} surveyed places are outside the regions. "
                "They are used in the fit all the same"
            )
    with log.about("Population", messages.RASTERS):
        population = _read_population(options, area)
    km = km_to_nearest(places, grid)
    return Inputs(surveys, place, places, area, grid, km, covariates, population)


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)


def _require_files_for_flags(options: Namespace) -> None:
    needs = {
        "regions": ["region_column", "region_crs", "region_encoding", "merge_regions"],
        "population": ["per_km2"],
    }
    for file, flags in needs.items():
        for flag in flags:
            if getattr(options, flag) and not getattr(options, file):
                raise ReportError(f"--{flag.replace('_', '-')} has no effect without --{file}")


def _read_surveys(options: Namespace) -> pd.DataFrame:
    alike = ["crs", "percent", "upper_age", "drop_incomplete", "sheet", "skip_lines"]
    alike += ["encoding", "decimal", "day_first"]
    return io.read_surveys(
        options.surveys,
        ages=options.survey_ages,
        columns=dict(options.column),
        age_labels=dict(options.age_label),
        **{name: getattr(options, name) for name in alike},
    )


def _read_regions(options: Namespace) -> dict:
    if options.regions is None:
        return {}
    return io.read_regions(
        options.regions.path,
        options.region_column,
        layer=options.regions.layer,
        crs=options.region_crs,
        merge=options.merge_regions,
        encoding=options.region_encoding,
    )


def _read_population(options: Namespace, area: Area) -> xr.DataArray | None:
    if (source := options.population) is None:
        return None
    fine = area.grid(area.span / POPULATION_PIXELS)
    return io.read_population(source.path, fine, per_km2=options.per_km2, layer=source.band)


def _selected(table: pd.DataFrame, conditions: list[tuple[str, str]]) -> pd.DataFrame:
    """Keep the rows that have, in every column that is named, one of its values."""
    if not conditions:
        return table
    matches: dict[str, pd.Series] = {}
    for name, value in conditions:
        if (column := "_".join(name.lower().replace(".", " ").split())) not in table:
            raise ReportError(f"--where names {name!r}, but the surveys have {list(table)}")
        cells = table[column]
        if pd.api.types.is_numeric_dtype(cells):
            found = cells == pd.to_numeric(value, errors="coerce")
        else:
            found = cells.astype(str).str.casefold() == value.casefold()
        if not found.any():
            commonest = cells.value_counts().index[:20].astype(str).tolist()
            raise ReportError(
                f"--where asks for {value!r}, but no row has that {column}. Its commonest "
                f"values are {commonest}"
            )
        matches[column] = found | matches.get(column, False)
    kept = pd.DataFrame(matches).all(axis=1)
    if not kept.any():
        raise ReportError("no row meets every --where at once")
    if not kept.all():
        asked = ", ".join(f"{name}={value}" for name, value in conditions)
        _warn(f"left out {(~kept).sum():,} of {len(kept):,} rows, to keep only {asked!r}")
    return table[kept]


def _require_surveys_nearby(surveys: pd.DataFrame, grid: xr.Dataset) -> None:
    if (km := float(km_to_nearest(surveys, grid).min())) > MOST_KM:
        raise ReportError(
            f"the nearest survey is {km:,.0f} km from the regions; check that both files are of "
            "the same place, and that longitude and latitude are not swapped"
        )


def _named(quantities: list[Source], classes: list[Source]) -> list[Covariate]:
    """Name each raster by its file and layer, with its folder or a number if that is taken."""
    sources = [*quantities, *classes]
    stems = [" ".join(filter(None, [source.path.stem, source.layer])) for source in sources]
    repeated = Counter(stems)
    covariates: list[Covariate] = []
    for stem, source in zip(stems, sources, strict=True):
        if repeated[stem] > 1:
            stem = f"{source.path.absolute().parent.name}/{stem}"
        name, number = stem.lstrip("_") or "raster", len(covariates) + 1
        while name in RESERVED or any(name == other.name for other in covariates):
            name += f" (raster {number})"
        covariates.append(Covariate(name, source, number > len(quantities)))
    return covariates


def _read_covariate(
    covariate: Covariate, surveys: pd.DataFrame, grid: xr.Dataset
) -> tuple[np.ndarray, xr.DataArray]:
    path, band = covariate.source.path, covariate.source.band
    sites = surveys.set_index("survey")  # so that warnings name the surveys
    at_sites, on_grid = io.read_covariate(path, sites, grid, layer=band)
    codes, places = at_sites.dropna().unique(), len(sphere.distinct(sites, "surveys"))
    if covariate.has_classes:
        if (codes % 1).any():
            raise ReportError(f"{path} holds fractions, and not classes; give it as --covariate")
        # A mean of classes is no class, so a pixel takes the one at its centre.
        wanted = (grid["mask"] & on_grid.notnull()).to_numpy()
        centres = grid["mask"].to_dataframe().reset_index()[wanted.ravel()]
        on_grid = xr.full_like(on_grid, np.nan)
        with warnings.catch_warnings(action="ignore"):  # `_restrict_grid` counts the gaps
            on_grid.data[wanted] = io.read_covariate(path, centres, grid, layer=band)[0]
    elif not (codes % 1).any() and 2 < len(codes) <= min(MOST_CLASSES, places / 3):
        _warn(
            f"{path} has only {len(codes)} different whole numbers at the surveys, and is taken "
            "as a quantity. If they are codes, as of land cover, give it as --classes instead"
        )
    return at_sites.to_numpy(), on_grid


def _with_covariates(
    surveys: pd.DataFrame, covariates: list[Covariate], drop_incomplete: bool
) -> pd.DataFrame:
    """Refuse, or leave out, the rows at which a raster has no data; and mark the classes."""
    for name, source, _ in covariates:
        lacking = surveys[name].isna()
        if lacking.any():
            ids = surveys.loc[lacking, "survey"].unique()[:10].tolist()
            rows = f"{lacking.sum():,} of {len(lacking):,} rows"
            if not drop_incomplete or lacking.all():
                raise ReportError(
                    f"{source.path} has no data at or near {rows}, starting with the surveys "
                    f"{ids}; use a wider raster, or pass --drop-incomplete to leave them out"
                )
            _warn(f"left out {rows}, at which {source.path} has no data")
            surveys = surveys[~lacking]
    return surveys.astype({each.name: "category" for each in covariates if each.has_classes})


def _restrict_grid(grid: xr.Dataset, surveys: pd.DataFrame, covariates: list[Covariate]) -> None:
    """Empty the pixels of a class that no survey is in, and say how much cannot be mapped."""
    mask = grid["mask"]
    for name, source, has_classes in covariates:
        gaps = {"has no data": grid[name].isnull()}
        if has_classes:
            unseen = grid[name].notnull() & ~grid[name].isin(surveys[name].astype(float).unique())
            codes = ", ".join(f"{code:g}" for code in np.unique(grid[name].data[unseen.data]))
            gaps[f"has classes that no survey is in ({codes})"] = unseen
            grid[name] = grid[name].where(~unseen)
        for problem, gap in gaps.items():
            if count := int((gap & mask).sum()):
                _warn(
                    f"{source.path} {problem} in {count:,} of the map's {int(mask.sum()):,} "
                    "pixels, which are left empty"
                )
    if not grid.to_dataarray().where(mask).notnull().all("variable").any():
        raise ReportError("no pixel of the map has all of the covariates; use wider rasters")


def _places(surveys: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Pool the rows of each place, to a metre. Return each row's place, and the places."""
    names = surveys.filter(PLACE_NAMES)
    rows = surveys.reindex(columns=[*POSITION, "examined", "positive", "year"]).assign(
        name=names.iloc[:, 0] if names.shape[1] else "Survey " + surveys["survey"]
    )
    groups = rows.groupby([rows[axis].round(5) for axis in POSITION], sort=False)
    places = groups.agg(
        name=("name", "first"),
        examined=("examined", "sum"),
        positive=("positive", "sum"),
        first_year=("year", "min"),
        last_year=("year", "max"),
    )
    return groups.ngroup().to_numpy(), places.reset_index()
