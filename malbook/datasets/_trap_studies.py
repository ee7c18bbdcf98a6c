"""Real mosquito catches: the REACT trial around Korhogo, and the PRISM study in Tororo."""

import pandas as pd

from malbook.datasets import _field

# Counting from this day puts every collection in the month that the file gives it.
TORORO_DAY_ZERO = pd.Timestamp("2011-10-01")


def korhogo_catches() -> pd.DataFrame:
    """Load human landing catches near Korhogo in Côte d'Ivoire, from 2016 to 2018.

    Collectors sat indoors and outdoors at four points in each of 20 villages, for one night
    in each of eight rounds. Mosquitoes were tested from the fifth round on. The counts pool
    all species of Anopheles, and need no trap factor.

    Returns
    -------
    pandas.DataFrame
        A row for each of 1,248 person-nights, as from `io.read_traps`. ``household`` is the
        point, whose coordinates are the median of its readings. There are also ``village``,
        ``round``, ``indoors``, and the trial's ``arm``, which applies from the fifth round.
    """
    bites, mosquitoes = _field.read_r("entomo.RData", "hbr", "SR_CI")
    nights = bites.query("codepays == 'CI'")
    post = nights["idpostedecapture"].astype(str)
    where = pd.read_csv(_field.fetch("CIV_df_dates_loc.csv"), index_col="id", parse_dates=["date"])
    where = where.loc[post.str[:-1]].set_axis(nights.index)
    tests = mosquitoes["pcr_pf"].groupby(mosquitoes["idpostedecapture"].astype(str))
    catches = pd.DataFrame(
        {
            "household": nights["point"].astype(str),
            "date": where["date"],
            **where[["longitude", "latitude"]].groupby(nights["point"]).transform("median"),
            "nights": 1.0,
            "caught": nights["hbr"].astype(int),
            "tested": post.map(tests.size()).fillna(0).astype(int),
            "positive": post.map(tests.sum()).fillna(0).astype(int),
            "village": nights["codevillage"].astype(str),
            "round": nights["nummission"].astype(int),
            "indoors": post.str.endswith("i"),
            "arm": nights["intervention"].astype(str).replace("Ctrle", "control"),
        }
    ).reset_index(drop=True)
    catches.attrs["source"] = _field.source("entomo.RData")
    return catches


def tororo_catches() -> pd.DataFrame:
    """Load monthly light-trap catches in 107 households of Tororo, Uganda, from 2011 to 2017.

    The file has no coordinates and no codebook. We read its month 621 as October 2011, as
    Stata counts months, and take each collection to be of one night.

    Returns
    -------
    pandas.DataFrame
        A row for each of 6,338 collections, as from `io.read_traps`. At most 50 mosquitoes
        of a collection were tested.
    """
    raw = pd.read_csv(_field.fetch("TOROROnew.TXT"), sep=" ").reset_index(drop=True)
    catches = pd.DataFrame(
        {
            "household": raw["hhid"].astype(str),
            "date": TORORO_DAY_ZERO + pd.to_timedelta(raw["day"], unit="D"),
            "nights": 1.0,
            "caught": raw["obs"],
            "tested": raw["ntested"],
            "positive": raw["npos"],
        }
    )
    catches.attrs["source"] = _field.source("TOROROnew.TXT")
    return catches
