"""The layouts that surveys come in. All values here are made up, except in the field files."""

import warnings

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from malbook import datasets, garki, io

pytestmark = pytest.mark.filterwarnings("error")

CORE = ["longitude", "latitude", "age_from", "age_to", "examined", "positive"]
HEADER = "lon,lat,age,examined,positive"


def core(surveys):
    return surveys[CORE].round(4).to_numpy().tolist()


RESPELLINGS = [
    str,
    str.upper,
    str.lower,
    lambda header: header.replace("_", ".").replace(" ", "."),
    lambda header: header.replace("_", " ").capitalize(),
    lambda header: header.title().replace("_", "").replace(" ", ""),
]


@pytest.mark.parametrize("respell", RESPELLINGS)
@pytest.mark.parametrize(
    "headers",
    [
        "longitude,latitude,lower_age,upper_age,examined,pf_pos,year_start,method",
        "Long,Lat,LoAge,UpAge,Ex,Pf,YY,METHOD",
        "LONG,LAT,LO_AGE,UP_AGE,NUM_EX,NUM_Pf,YY,Method",
        "LONG,LAT,LOW_AGE,UP_AGE,EXAMINED,PF_POS,YEAR_START,METHOD",
        "gps_longitude,gps_latitude,youngest age,oldest age,total_tested,no_infected,year,test",
        "longitude,latitude,âge min,âge max,nombre d'enfants testés,nb positifs,année,méthode",
    ],
)
def test_the_fields_headers_need_no_argument(write, headers, respell):
    surveys = io.read_surveys(write(respell(headers), "-1.5,12.5,1,9,90,36,1998,RDT"))
    assert core(surveys) == [[-1.5, 12.5, 1, 10, 90, 36]]
    assert surveys[["year", "method"]].to_numpy().tolist() == [[1998, "RDT"]]


@pytest.mark.parametrize(
    ("header", "band"),
    [("groupe.d.âge", [6, 60]), ("AgeMonths", [0.5, 5]), ("Âge (mois)", [0.5, 5])],
)
def test_the_unit_of_age_survives_respelling(write, header, band):
    assert (
        core(io.read_surveys(write(HEADER.replace("age", header), "3,7,6-59,9,1")))[0][2:4] == band
    )


def test_ages_as_seen_are_exact(write):
    rows = ["32,1,0.5,4.9,30,3,4,09", "33,1,2.5,2.5,1,0,5,09", "34,1,0.75,4,8,0,5,98"]
    surveys = io.read_surveys(write("Long,Lat,LoAge,UpAge,Ex,Pf,MM,YY", *rows))
    np.testing.assert_allclose(surveys["age_to"], [4.9, 2.5 + 1 / 12, 4])
    assert surveys[["month", "year"]].to_numpy().tolist() == [[4, 2009], [5, 2009], [5, 1998]]


def test_the_year_is_that_of_the_middle_month(write):
    header = f"{HEADER},month_start,year_start,month_end,year_end"
    surveys = io.read_surveys(write(header, "3,7,<5,9,1,11,2003,3,2004", "4,7,<5,9,1,,2003,,2007"))
    assert surveys["year"].tolist() == [2004, 2005]


def test_a_column_that_only_seems_to_be_a_month_does_not_stop_the_reading(write):
    with pytest.warns(UserWarning, match="mm is '612'.*month is not read"):
        surveys = io.read_surveys(write(f"{HEADER},mm", "3,7,<5,9,1,612"))
    assert "month" not in surveys
    assert surveys["mm"].tolist() == [612]


@pytest.mark.parametrize("counts", ["pv_pos,pf_pos,other", "P. vivax,P. falciparum,positive"])
def test_falciparum_is_taken_from_its_column(write, counts):
    path = write(f"lon,lat,age,examined,{counts}", "38,7,<5,50,2,7,9")
    with pytest.warns(UserWarning, match="vivax.*those of falciparum"):
        assert io.read_surveys(path)["positive"].tolist() == [7]
    assert io.read_surveys(path, columns={"positive": counts.split(",")[0]})["positive"][0] == 2


def test_falciparum_is_taken_from_its_rows(write):
    path = write(f"{HEADER},species", "38,7,<5,50,2,P. vivax", "38,7,<5,50,7,P. falciparum")
    with pytest.warns(UserWarning, match="Only falciparum"):
        assert io.read_surveys(path)["positive"].tolist() == [7]


@pytest.mark.parametrize("pair", [("rdt_pos", "microscopy_pos"), ("pf_pos", "total_positive")])
def test_two_plausible_columns_are_both_named(write, pair):
    path = write(f"lon,lat,age,examined,{','.join(pair)}", "38,7,<5,50,9,7")
    with pytest.raises(ValueError, match="both '{}' and '{}' could be positive".format(*pair)):
        io.read_surveys(path)
    assert io.read_surveys(path, columns={"positive": pair[1]})["positive"][0] == 7


@pytest.mark.parametrize("rival", ["pf_pos", "n_positive"])
def test_our_own_header_wins_aloud(write, rival):
    with pytest.warns(UserWarning, match=f"both 'positive' and '{rival}'"):
        assert io.read_surveys(write(f"{HEADER},{rival}", "3,7,<5,50,9,7"))["positive"][0] == 9


def test_one_retry_is_enough(write):
    path = write("Longitud,Latitud,Slides read,With parasites,notes", "3,7,50,9,dry")
    with pytest.raises(ValueError, match=r"ages=\(2, 10\)") as error:
        io.read_surveys(path)
    columns = {
        "longitude": "Longitud",
        "latitude": "Latitud",
        "examined": "Slides read",
        "positive": "With parasites",
    }
    assert all(f"{name!r}: {header!r}" in str(error.value) for name, header in columns.items())
    assert core(io.read_surveys(path, columns=columns, ages=(2, 10))) == [[3, 7, 2, 10, 50, 9]]


def test_ages_serves_only_the_rows_that_state_none(write):
    path = write(HEADER, "3,7,<5,9,1", "4,7,,9,1")
    with pytest.warns(UserWarning, match="states the ages of 1 rows"):
        assert io.read_surveys(path, ages=(15, np.inf))["age_to"].tolist() == [5, np.inf]
    with pytest.raises(ValueError, match="ages is"):
        io.read_surveys(path, ages=(10, 2))


def test_rows_that_a_database_withholds_are_left_out_aloud(write):
    rows = ["3,7,,,,TRUE", "NA,NA,<5,9,1,FALSE", "3,7,<5,9,1,TRUE"]
    with pytest.warns(UserWarning, match="left out") as caught:
        assert len(io.read_surveys(write(f"{HEADER},location_available", *rows))) == 1
    first, second = (str(each.message) for each in caught)
    assert "no counts, starting with the lines [2]" in first
    assert "withheld, starting with the lines [3]" in second
    with pytest.raises(ValueError, match=r"line 2: positive is empty.*drop_incomplete"):
        io.read_surveys(write(HEADER, "3,7,<5,9,"))


@pytest.mark.parametrize(
    ("header", "shares"),
    [
        ("prevalence (%)", ("25.0", "9.1")),
        ("% positive", ("25", "9.09")),
        ("prévalence", ("25 %", '"9,1 %"')),
        ("parasite rate", ("25", "9.1")),
        ("pf_pr", ("0.25", "0.0909090909")),
    ],
)
def test_a_prevalence_gives_the_count(write, header, shares):
    path = write(f"lon,lat,age,n,{header}", f"3,7,<5,120,{shares[0]}", f"4,7,<5,77,{shares[1]}")
    assert io.read_surveys(path)["positive"].tolist() == [30, 7]


def test_a_doubtful_prevalence_is_not_guessed(write):
    header = "lon,lat,age,n,prevalence"
    with pytest.raises(ValueError, match=r"line 2: prevalence is '25.0'.*no count"):
        io.read_surveys(write(header, "3,7,<5,10,25.0"))
    with pytest.raises(ValueError, match="fraction or a percentage"):
        io.read_surveys(write(header, "3,7,<5,200,0.5"))
    assert io.read_surveys(write(header, "3,7,<5,200,0.5"), percent=True)["positive"][0] == 1
    with pytest.warns(UserWarning, match="too coarse"):
        assert io.read_surveys(write(header, "3,7,<5,1234,25"))["positive"][0] == 308
    with pytest.raises(ValueError, match="no column for positive"):  # it is adjusted for age
        io.read_surveys(write("lon,lat,age,n,PfPR2-10", "3,7,<5,100,25"))


@given(st.lists(st.tuples(st.integers(1, 900), st.floats(0, 1)), min_size=1, max_size=6))
def test_a_rounded_percentage_gives_back_its_count(rows):
    table = pd.DataFrame([(n, round(n * p)) for n, p in rows], columns=["n", "found"])
    table["prevalence %"] = (100 * table["found"] / table["n"]).map("{:.1f}".format)
    surveys = io.read_surveys(table.assign(lon=30 + table.index, lat=1), ages=(2, 10))
    assert surveys["positive"].tolist() == table["found"].tolist()


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [("RDT", "Positive", "negative"), ("résultat", "positif", "Négatif"), ("positive", 1, 0),
     ("microscopy_result", "+", "-"), ("infected", "yes", "no"), ("Pf", "TRUE", "FALSE")],
)  # fmt: skip
def test_people_are_grouped_and_keep_their_ages(write, header, yes, no):
    rows = [f"1,34.7,-0.4,3.2,{yes},F,1", f"2,34.7,-0.4,3.9,{no},M,0", f"3,34.7,-0.4,31,{no},F,0"]
    path = write(f"id,lon,lat,age,{header},sex,net", *rows, f"4,34.8,-0.4,0.55,{yes},M,1")
    surveys = io.read_surveys(path)
    assert core(surveys) == [
        [34.7, -0.4, 3, 4, 2, 1],
        [34.7, -0.4, 31, 32, 1, 0],
        [34.8, -0.4, 0.5, 0.5833, 1, 1],
    ]
    assert surveys["survey"].tolist() == ["1", "1", "2"]
    assert surveys.loc[0, ["sex", "net"]].tolist() == ["F | M", 0.5]


def test_people_can_be_grouped_by_cluster(write):
    path = write("cluster,lon,lat,age,rdt", "A,34.0,1,3,1", "A,34.2,1,3,0", "A,34.4,1,3,NA")
    with pytest.warns(UserWarning, match="mean position|no counts") as caught:
        surveys = io.read_surveys(path, columns={"survey": "cluster"})
    assert len(caught) == 2
    assert core(surveys) == [[34.1, 1, 3, 4, 2, 1]]
    assert surveys["method"].tolist() == ["RDT"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["lon,lat,age,rdt,microscopy", "3,7,4,1,0"], "both 'rdt' and 'microscopy'"),
        (["lon,lat,age,rdt", "3,7,4,faint"], "line 2: rdt is 'faint', but must be a result"),
        (["lon,lat,age,rdt", "3,7,999,1"], "line 2: age is '999'"),
        # Small counts, or a flag for the method, are not people.
        (["lon,lat,age,denom,positive", "3,7,2-9,80,1"], "examined, for which 'denom'"),
        (["lon,lat,age,denom,positive,rdt", "3,7,4,80,30,1"], "no column for examined"),
    ],
)
def test_doubtful_people_are_refused(write, lines, message):
    with pytest.raises(ValueError, match=message):
        io.read_surveys(write(*lines))


@pytest.mark.parametrize(
    "place",
    [
        "6°16'12\"O;13°27'00\"N",
        "6° 16,2' W;13° 27.0' N",
        "W 6 16 12;N 13 27 00",
        "-6:16:12;13:27:00",
        "6d16m12sW;13d27m0s",
        "6°16′12″ Ouest;13°27′ Nord",
        "6.27 W;13.45°",
    ],
)
def test_minutes_and_seconds(write, place):
    surveys = io.read_surveys(write(HEADER.replace(",", ";"), f"{place};<5;9;1"))
    assert core(surveys)[0][:2] == [-6.27, 13.45]


@pytest.mark.parametrize(
    ("place", "message"),
    [("13°27'N,6°16'W", "swapped"), ("6°75'W,13°N", "up to 60"), ("-6°E,13°N", "two hemispheres")],
)
def test_a_faulty_angle_is_named(write, place, message):
    with pytest.raises(ValueError, match=f"line 2: lon is .*{message}"):
        io.read_surveys(write(HEADER, f"{place},<5,9,1"))


def test_south_of_the_equator_by_less_than_a_degree(write):
    rows = ["34°30'E,0°30'S,<5,9,1", "35°30'E,-0°30',<5,9,1"]
    assert io.read_surveys(write(HEADER, *rows))["latitude"].tolist() == [-0.5, -0.5]


def test_projected_coordinates(write):
    # A zone's false origin is on the equator, at its central meridian.
    path = write("easting,northing,age,n,pos", "500000,10000000,<5,9,1")
    assert core(io.read_surveys(path, crs=32736))[0][:2] == [33, 0]
    with pytest.raises(ValueError, match=r"projected.*crs="):
        io.read_surveys(path)
    with pytest.raises(ValueError, match=r"far outside.*metre"):
        io.read_surveys(write("x,y,age,n,pos", "500,9500,<5,9,1"), crs="EPSG:32736")
    with pytest.raises(ValueError, match="crs is 'UTM'"):
        io.read_surveys(path, crs="UTM")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["34,-1,", "0,0,"], "line 3.*0, 0"),
        (["-0.4,34.7,", "-0.5,34.9,"], "line 2.*outside malarious land.*swapped"),
        (["12.4,-1.3,Burkina Faso"], "line 2.*outside its country.*swapped"),
        ([f"-1.{i},12.{i}," for i in range(5)] + ["12.2,-1.3,"], "line 7.*other rows.*swapped"),
    ],
)
def test_doubtful_places_are_pointed_out(write, rows, message):
    with pytest.warns(UserWarning, match=message):
        io.read_surveys(write("lon,lat,country,age,n,pos", *(f"{row},<5,9,1" for row in rows)))


@pytest.mark.parametrize(
    ("name", "surveys", "examined", "positive", "years"),
    [
        ("map_burkinafaso_pf_prevalence.csv", 195, 35_988, 16_314, [1985, 2012]),
        ("mal_data_eth_2009_no_dups.csv", 203, 24_567, 79, [2009, 2009]),
        ("TZ_2015.csv", 387, 5399, 639, [2015, 2015]),
        ("tz_malaria.rdata", 387, 5399, 639, [2015, 2015]),
        ("malkenya.rdata", 4868, 8204, 1763, None),
    ],
)
def test_public_files_open_as_they_are(field, name, surveys, examined, positive, years):
    warnings.filterwarnings("ignore", ".*(no counts|same place and time)")
    table = io.read_surveys(field(datasets.fetch, name))
    assert table[["examined", "positive"]].sum().tolist() == [examined, positive]
    assert len(garki.fit_eir(table)) == surveys
    assert table["method"].isin(["RDT", "Microscopy"]).all()
    assert years == (table["year"].agg(["min", "max"]).tolist() if "year" in table else None)


def test_tanzanias_utm_columns_agree_with_its_degrees(field):
    path, utm = field(datasets.fetch, "tz_malaria.rdata"), pyproj.CRS(32736)
    projected = io.read_surveys(path, crs=utm, columns={"longitude": "utm_x", "latitude": "utm_y"})
    np.testing.assert_allclose(projected[CORE], io.read_surveys(path)[CORE], atol=1e-5)


@pytest.mark.parametrize(
    "counts",
    [
        "No. examined,No. Pf +ve",
        "TDR réalisés,TDR+",
        "Taille de l'échantillon,Goutte épaisse positive",
        "examinÃ©s,positifs",
        "X..examined,parasite_positive",
    ],
)
def test_more_words_for_the_counts(write, counts):
    surveys = io.read_surveys(write(f"lon,lat,age,{counts}", "-6,13,2-9,100,20"))
    assert core(surveys) == [[-6, 13, 2, 10, 100, 20]]


@pytest.mark.parametrize(
    ("header", "row", "doubt"),
    [
        ("lon,lat,rdt_tested,micro_pos", "-6,13,100,20", "different tests"),
        ("lon,lat,n,Positive....", "-6,13,50,20", r"ends in \(%\)"),
        ("x,lat,gps_longitude,n,pos", "1.5,13,-6,100,20", "both 'x' and 'gps_longitude'"),
        ("lon,Latitude (°S),n,pos", "36,6,100,20", "against its header"),
        ("lon,E/W,lat,n,pos", "6,W,13,100,20", "against 'E/W'"),
    ],
)
def test_headers_that_cast_doubt_on_the_values(write, header, row, doubt):
    with pytest.warns(UserWarning, match=doubt):
        io.read_surveys(write(header, row), ages=(2, 10))


def test_the_row_numbers_of_r_are_no_longitude(write):
    path = write("X,Longitude_dd,lat,age,n,pos", "1,-6,13,2-9,9,3", "2,-6.5,13,2-9,9,3")
    assert io.read_surveys(path)["longitude"].tolist() == [-6, -6.5]


def test_degrees_minutes_and_seconds_in_columns_of_their_own(write):
    header = "lon_deg,lon_min,lon_sec,lon_dir,lat_deg,lat_min,age,n,pos"
    path = write(header, "6,16,12,W,13,27,2-9,9,3", "0,30,,W,-0,7.5,2-9,9,3")
    assert [row[:2] for row in core(io.read_surveys(path))] == [[-6.27, 13.45], [-0.5, -0.125]]


def test_utm_in_kilometres_or_swapped(write):
    def read(place):
        return io.read_surveys(write("UTM_E,UTM_N,age,n,pos", f"{place},2-9,9,3"), crs=32630)

    assert core(read("500000,1376900"))[0][0] == -3
    with pytest.raises(ValueError, match=r"line 2.*look like km"):
        read("623.1,1376.9")
    with pytest.warns(UserWarning, match="swapped with UTM_N"):
        read("1376900,623100")


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("N°,positif", ["1,1", "2,0", "3,0"]),
        ("tested,result", ["yes,pos", "yes,neg", "yes,neg"]),
        ("malaria", ["1", "0", "0"]),
        ("test", ["Positif", "Négatif", "Négatif"]),
        ("mRDT", ["1. Positive", "2. Negative", "2. Negative"]),
        ("result,species", ["pos,Pf", "neg,", "neg,none"]),
    ],
)
def test_more_ways_to_list_people(write, header, rows):
    path = write(f"lon,lat,age,{header}", *(f"-6,13,3,{row}" for row in rows))
    assert core(io.read_surveys(path)) == [[-6, 13, 3, 4, 3, 1]]


@pytest.mark.parametrize(
    ("last", "warning", "examined"),
    [("pos,P. vivax", "1 people with .* count as negative", 4), ("invalid,", "left out 1", 3)],
)
def test_people_with_another_species_or_no_result(write, last, warning, examined):
    rows = ["pos,P. falciparum", "pos,Pf+Pv", "neg,", last]
    path = write("lon,lat,age,result,species", *(f"-6,13,3,{row}" for row in rows))
    with pytest.warns(UserWarning, match=warning):
        assert core(io.read_surveys(path)) == [[-6, 13, 3, 4, examined, 2]]


def test_a_selection_with_no_rows():
    with pytest.raises(ValueError, match=r"empty, with 0 rows.*check the selection"):
        io.read_surveys(pd.DataFrame(columns=HEADER.split(",")))
