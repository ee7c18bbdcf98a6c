"""A simulated study in place of Rufiji's trap records, which are not public."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft, special

import malbook
from malbook._checks import DAYS_PER_YEAR, Floats
from malbook.datasets import _rufiji_setting as setting
from malbook.datasets._published import published
from malbook.datasets._rufiji_setting import MONTHS

SOURCE = "Simulated on the design of Rumisha et al. 2014, from its Table 1"
# The paper's households with any An. gambiae, over its share of visits with any.
VISITS = 2638
# The paper says only that the south has much transmission, and does not give its lags.
SOUTH_OF, SOUTHERN_SHARE = -7.87, 0.75
LAGS = {"ndvi": "0", "rain": "1", "day_temperature": "0", "night_temperature": "0-1"}
# It says that most of each species was caught in these months, which we take as 55%.
PEAK_MONTHS, PEAK_SHARE = {"funestus": [7, 8, 9], "gambiae": [4, 5]}, 0.55
# Left alone, one visit can catch half of all the mosquitoes. We hold the sum of squares at
# what it would be if this many visits shared the catch, which leaves the largest near 2,000.
CARRYING_VISITS = 30
PATIENCE = 60  # steps towards the targets, before a draw is given up for another
TORUS = 640  # pixels: so far beyond the box that the field does not feel its own other side

# Gives how far some summaries are from their targets, and their slopes by each visit's η.
Mismatch = Callable[[Floats], tuple[Floats, Floats]]


class RufijiStudy(NamedTuple):
    """What `simulated_rufiji_study` returns."""

    visits: pd.DataFrame
    households: pd.DataFrame
    weather: xr.Dataset
    grid: xr.Dataset


def simulated_rufiji_study(*, seed: int | None = None) -> RufijiStudy:
    """Simulate the study of Rumisha et al. (2014) in its real box, with its real seasons.

    The four models have Table 1's medians, and full Gaussian processes. Drawn blindly they
    would catch hundreds of times too many mosquitoes. So the random effects are moved, by
    about the least that will do, until each year has the paper's crude density and
    sporozoite rate. Each species then has exactly the printed catch, the printed number of
    households with any, and the printed number with tests. We also put three quarters of
    the catch in the south and 55% in the species' peak months, and keep any one visit from
    holding most of it. A visit counts as one trap-night, as the crude EIRs imply.

    Parameters
    ----------
    seed
        The same seed gives the same study.

    Returns
    -------
    visits : pandas.DataFrame
        A row for each of 2,638 visits and two species, as from `io.read_traps`, with the
        five covariates as they are in ``grid``.
    households : pandas.DataFrame
        All 14,516, with their true annual EIRs in ``true_eir_1`` to ``true_eir_3``.
    weather : xarray.Dataset
        Monthly NDVI, rain (mm) and day and night temperature (°C), from July 2001.
    grid : xarray.Dataset
        On 250 m pixels: those four after their lags, and the distance to the river, each
        as standard scores over the visits; the ``households``; and the area's ``mask``.
    """
    rng, entomology = np.random.default_rng(seed), malbook.entomology
    pixels, homes = setting.grid(), setting.households(rng)
    weather = setting.weather(pixels, rng)
    visits = _schedule(homes, rng)
    grid = entomology.lagged(weather, LAGS).sel(month=MONTHS).merge(pixels)
    met = entomology.with_covariates(visits, grid)[list(grid)]
    grid = (grid - xr.Dataset(met.mean().to_dict())) / xr.Dataset(met.std().to_dict())
    visits = entomology.with_covariates(visits, grid)

    world, by_species, eir = _World(grid, homes, visits, rng), [], 0.0
    for species, yearly in _yearly_catches().items():
        caught, density = _catch(world, str(species), yearly.to_numpy())
        tested, positive, rate = _test(world, str(species), caught)
        counts = {"nights": 1.0, "caught": caught, "tested": tested, "positive": positive}
        by_species.append(visits.assign(species=species, **counts))
        eir = eir + entomology.daily_eir(density[..., None], rate[..., None])

    annual = DAYS_PER_YEAR * np.reshape(eir, (3, 12, -1)).mean(axis=1)
    homes = homes.assign(**{f"true_eir_{year}": each for year, each in enumerate(annual, 1)})
    per_pixel = np.zeros(pixels["water_km"].shape, dtype=int)
    np.add.at(per_pixel, world.cell, 1)
    grid["households"] = pixels["water_km"].copy(data=per_pixel)
    grid["mask"] = setting.surveillance_area(pixels, homes)
    study = RufijiStudy(pd.concat(by_species, ignore_index=True), homes, weather, grid)
    for part in study:
        part.attrs["source"] = SOURCE
    return study


def _schedule(homes: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Visit households at random, some of them twice, with the same effort in each month."""
    chosen = rng.choice(len(homes), published("rufiji_catches")["households"].iloc[0], False)
    visited = rng.permutation(np.resize(chosen, VISITS))
    days = pd.to_timedelta(rng.integers(0, 28, VISITS), unit="D")
    dates = MONTHS[np.arange(VISITS) * len(MONTHS) // VISITS] + days
    visits = homes.iloc[visited][["longitude", "latitude"]].reset_index()
    visits.insert(1, "date", dates)
    return visits.sort_values("date", kind="stable", ignore_index=True)


def _yearly_catches() -> pd.DataFrame:
    """Split each species' catch among years, by the crude densities and Table 2's shares."""
    years, totals = published("rufiji_years"), published("rufiji_catches")["caught"]
    effort = years["crude_eir"] / years["crude_sporozoite_rate"]
    table = years[totals.index]
    for _ in range(50):  # iterative proportional fitting
        table = table.mul(effort / table.sum(axis=1), axis=0)
        table = table * totals / table.sum()
    return table


class _World:
    """Draws linear predictors, for every household in every month."""

    def __init__(
        self, grid: xr.Dataset, homes: pd.DataFrame, visits: pd.DataFrame, rng: np.random.Generator
    ) -> None:
        self.rng, self.homes = rng, len(homes)
        axes = ("latitude", "longitude")
        self.cell = tuple(grid.indexes[axis].get_indexer(homes[axis], "nearest") for axis in axes)
        self.household = visits["household"].to_numpy()
        self.month = MONTHS.searchsorted(visits["date"], side="right") - 1
        self.in_year = self.month // 12 == np.arange(3)[:, None]
        self.southern = visits["latitude"].to_numpy() < SOUTH_OF
        t = np.arange(1, len(MONTHS) + 1)[:, None]
        self.columns = {str(name): grid[name].to_numpy()[..., *self.cell] for name in grid}
        self.columns |= {"year2": (t - 1) // 12 == 1, "year3": (t - 1) // 12 == 2}
        self.columns["intercept"] = np.ones(1)
        for period in (12, 6):
            angle = 2 * np.pi * t / period
            self.columns |= {f"cos{period}": np.cos(angle), f"sin{period}": np.sin(angle)}

    def regression(self, table: pd.Series, prefix: str = "") -> Floats:
        """Sum the terms that Table 1 gives as ratios."""
        terms = [name for name in self.columns if prefix + name in table]
        return np.array(sum(np.log(table[prefix + name]) * self.columns[name] for name in terms))

    def at_visits(self, values: Floats) -> Floats:
        """Pick the month and household of each visit."""
        return values[self.month, self.household]

    def conditioned(self, table: pd.Series, mismatch: Mismatch) -> Floats:
        """Draw from the model, then take short Newton steps until the summaries match.

        Each step is the smallest in the metric of the effects' own covariance. It is damped
        while the gap is wide, because one huge catch then rules several summaries at once.
        """
        steps = np.minimum(np.arange(TORUS), TORUS - np.arange(TORUS)) * setting.PIXEL_KM
        kernel = np.exp(-3 * np.hypot(steps, steps[:, None]) / table["range_km"])
        spectrum = table["spatial_variance"] * np.maximum(fft.rfft2(kernel).real, 0)
        gaps, gamma = np.arange(len(MONTHS)), table["autocorrelation"]
        in_time = table["month_variance"] / (1 - gamma**2) * gamma ** abs(gaps - gaps[:, None])

        def convolve(image: Floats, weights: Floats) -> Floats:
            return fft.irfft2(fft.rfft2(image) * weights)[self.cell]

        def covariance_with(slopes: Floats) -> Floats:
            per_home, image = np.bincount(self.household, slopes, self.homes), np.zeros_like(kernel)
            np.add.at(image, self.cell, per_home)
            own = convolve(image, spectrum) + table["household_variance"] * per_home
            return own + (in_time @ np.bincount(self.month, slopes))[:, None]

        # The covariance among the visits. A gap below zero counts back round the torus.
        places = (axis[self.household].astype(np.int16) for axis in self.cell)
        among = fft.irfft2(spectrum)[*(axis[:, None] - axis for axis in places)]
        among += table["household_variance"] * (self.household[:, None] == self.household)
        among += in_time[self.month][:, self.month]

        def blind_draw() -> Floats:
            eta = self.regression(table)
            eta += convolve(self.rng.standard_normal(kernel.shape), np.sqrt(spectrum))
            eta += self.rng.normal(0, np.sqrt(table["household_variance"]), self.homes)
            return eta + np.linalg.cholesky(in_time) @ self.rng.standard_normal((len(MONTHS), 1))

        for count in range(10 * PATIENCE):
            if count % PATIENCE == 0:
                eta = blind_draw()
            gap, slopes = mismatch(self.at_visits(eta))
            if np.abs(gap).max() < 0.005:
                return eta
            response = slopes @ among @ slopes.T
            damping = 0.1 * np.abs(gap).max() * np.diag(np.diag(response))
            step = covariance_with(np.linalg.solve(response + damping, -gap) @ slopes)
            eta += step / max(1, np.abs(step).max())
        raise RuntimeError("the simulation could not be matched to the paper; try another seed")


def _log_sums(groups: Floats, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Return the log of each group's sum of values, and its slopes."""
    sums = groups @ values
    return np.log(sums), groups * slopes / sums[:, None]


def _catch(world: _World, species: str, yearly: Floats) -> tuple[np.ndarray, Floats]:
    """Return each visit's catch, and the true mean density of every household and month."""
    table = published("rufiji_posterior")["median"].xs("density").xs(species)
    printed, rng = published("rufiji_catches").loc[species], world.rng
    can_catch = special.expit(-world.regression(table, "zero_"))
    luck = rng.gamma(table["dispersion"], 1 / table["dispersion"], VISITS)
    luck *= rng.random(VISITS) < world.at_visits(can_catch)
    in_peak = MONTHS.month.isin(PEAK_MONTHS[species])[world.month]
    groups = np.vstack([world.in_year, world.southern, in_peak])
    shares = yearly.sum() * np.array([SOUTHERN_SHARE, PEAK_SHARE])
    squares = yearly.sum() ** 2 / CARRYING_VISITS
    targets = np.log([*yearly, *shares, squares, printed["households_with_any"]])

    def mismatch(eta: Floats) -> tuple[Floats, Floats]:
        means = luck * np.exp(eta)
        logs, slopes = _log_sums(groups, means, means)
        size, by_size = _log_sums(np.ones((1, VISITS)), means**2, 2 * means**2)
        empty = np.exp(-np.bincount(world.household, means))
        with_any = np.sum(1 - empty)
        slope = empty[world.household] * means / with_any
        return np.r_[logs, size, np.log(with_any)] - targets, np.vstack([slopes, by_size, slope])

    density = np.exp(world.conditioned(table, mismatch))
    means = luck * world.at_visits(density)
    while True:  # Poisson counts with a given total are multinomial
        caught = rng.multinomial(int(printed["caught"]), means / means.sum())
        if len(np.unique(world.household[caught > 0])) == printed["households_with_any"]:
            return caught, density * can_catch


def _test(world: _World, species: str, caught: np.ndarray) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Return each visit's tested and positive, and the true rate everywhere."""
    table = published("rufiji_posterior")["median"].xs("sporozoite_rate").xs(species)
    count = published("rufiji_catches").loc[species, "households_tested"]
    chosen = world.rng.choice(np.unique(world.household[caught > 0]), count, replace=False)
    tested = caught * np.isin(world.household, chosen)
    targets = published("rufiji_years")["crude_sporozoite_rate"].to_numpy() * (
        world.in_year @ tested
    )

    def mismatch(eta: Floats) -> tuple[Floats, Floats]:
        rate = special.expit(eta)
        logs, slopes = _log_sums(world.in_year, tested * rate, tested * rate * (1 - rate))
        return logs - np.log(targets), slopes

    rate = special.expit(world.conditioned(table, mismatch))
    return tested, world.rng.binomial(tested, world.at_visits(rate)), rate
