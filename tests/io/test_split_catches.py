"""Catches that take several rows: by sex, feeding status or pool."""

import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from malbook import entomology, io

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def visit(write):
    """Read rows that all belong to one visit."""

    def read(headers, *rows, **options):
        lines = [f"A,2002-04-01,{row}" for row in rows]
        return io.read_traps(write(f"household,date,{headers}", *lines), **options)

    return read


def catches(traps):
    return traps[["nights", "caught"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("status", "fed", "unfed"),
        ("class", "Half-gravid", "Blood fed"),
        ("Abdominal status", "1", "2"),
        ("État physiologique", "G", "AJ"),
        ("etat", "gorgée", "à jeun"),
        ("code", "BF", "UF"),
        ("fed", "yes", "no"),
    ],
)
def test_feeding_status_splits_one_catch(visit, header, first, second):
    traps = visit(f"{header},caught,tested,positive,rain", f"{first},6,5,1,7", f"{second},4,2,1,7")
    assert traps.iloc[:, 2:].to_dict("records") == [
        {"nights": 1, "caught": 10, "tested": 7, "positive": 2, "rain": 7}
    ]


@pytest.mark.parametrize(
    ("header", "female", "male"),
    [("sex", "F", "M"), ("Sexe", "femelle", "mâle"), ("kind", "♀", "♂"), ("status", "fed", "male")],
)
def test_males_are_left_out(visit, header, female, male):
    with pytest.warns(UserWarning, match=r"line 3.*males do not bite.*\(4 in all\)"):
        assert catches(visit(f"{header},caught", f"{female},6", f"{male},4")) == [[1, 6]]


def test_a_trap_with_only_males_is_a_zero(visit):
    with pytest.warns(UserWarning, match="males do not bite"):
        assert catches(visit("sex,caught", "male,4")) == [[1, 0]]


def test_columns_about_people_or_with_counts_split_nothing(visit):
    traps = visit("trap,collector_sex,fed,caught", "1,M,3,6", "2,F,2,4")
    assert catches(traps) == [[1, 6], [1, 4]]


@pytest.mark.parametrize(("nights", "total"), [(("2", "2"), 2), (("0.5", "0.5"), 1)])
def test_the_nights_of_a_split_catch_count_once(visit, nights, total):
    traps = visit("status,nights,caught", f"fed,{nights[0]},6", f"unfed,{nights[1]},4")
    assert catches(traps) == [[total, 10]]


def test_an_unknown_column_is_never_several_traps_in_silence(visit):
    rows = ["slot,caught", "a,6", "b,4"]
    with pytest.warns(UserWarning, match=r"line 3: slot is 'b'.*several traps.*split_by"):
        assert catches(visit(*rows)) == [[1, 6], [1, 4]]
    assert catches(visit(*rows, traps_by="slot")) == [[1, 6], [1, 4]]
    assert catches(visit(*rows, split_by="slot")) == [[1, 10]]
    with pytest.raises(ValueError, match=r"must name different columns from \['slot'\]"):
        visit(*rows, split_by="hour")


def test_an_unknown_column_beside_a_status_needs_a_choice(visit):
    rows = ["slot,status,caught", "a,fed,6", "a,unfed,4", "b,fed,1"]
    with pytest.raises(ValueError, match=r"line 4.*same status.*\['slot'\].*traps_by.*split_by"):
        visit(*rows)
    assert catches(visit(*rows, traps_by="slot")) == [[1, 10], [1, 1]]
    assert catches(visit(*rows, split_by="slot")) == [[1, 11]]


def test_columns_for_each_species_are_split_too(visit):
    traps = visit(
        "status,gambiae,funestus", "fed,6,1", "unfed,4,0", species=["gambiae", "funestus"]
    )
    assert catches(traps) == [[1, 10], [1, 1]]


@settings(max_examples=25, derandomize=True)
@given(
    st.dictionaries(
        st.tuples(
            st.sampled_from("AB"),
            st.sampled_from(["indoors", "outdoors"]),
            st.sampled_from(["gambiae", "funestus"]),
            st.sampled_from(["fed", "unfed", "gravid", "male"]),
        ),
        st.integers(0, 50),
        min_size=1,
    )
)
def test_every_trap_keeps_its_females_and_one_night(counts):
    headers = ["household", "where", "species", "feeding_status", "caught"]
    table = pd.DataFrame([(*key, count) for key, count in counts.items()], columns=headers)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*males do not bite")
        traps = io.read_traps(table.assign(date="2002-04-01"), blank="zero")
    places, species = {key[:2] for key in counts}, {key[2] for key in counts}
    expected = {(*place, name): 0 for place in places for name in species}
    for (*key, status), count in counts.items():
        expected[*key] += count * (status != "male")
    assert traps.set_index(headers[:3])["caught"].to_dict() == expected
    assert traps["nights"].tolist() == [1] * len(expected)


@pytest.mark.parametrize(
    "rows",
    [
        ["caught,pool_size,result", "30,10,pos", "30,10,neg", "30,7,neg"],
        ["caught,Pool ID,Pool size,positive", "30,a,10,1", ",b,10,0", ",c,7,0"],
        ["caught,pool,tested,ELISA", "30,a,10,+", "30,b,10,-", "30,c,7,-"],
        ["Effectif,Taille du lot,Résultat", "30,10,positif", "30,10,négatif", "30,7,négatif"],
        ["caught,pools,pool_size,positive_pools", "30,2,10,1", "30,1,7,0"],
        ["caught,pools,tested,positive", "30,2,20,1", "30,1,7,0"],
        ["caught,tested,pool_size,positive", "30,20,10,1", "30,7,7,0"],
        ["status,caught,pool_size,result", "fed,21,10,1", "fed,21,10,0", "unfed,9,7,0"],
        ["caught,pool_size,result", "10,10,1", "10,10,0", "7,7,0", "3,,"],
    ],
)
def test_layouts_of_pools(visit, rows):
    traps = visit(*rows)
    assert traps.iloc[:, 2:].to_dict("records") == [
        {"nights": 1, "caught": 30, "tested": 27, "positive": 1, "pool_results": "10+ 10- 7-"}
    ]


def test_pools_of_one_species_reach_the_eir(visit):
    headers = "gambiae,gambiae_pools,gambiae_positive_pools,pool_size,funestus"
    traps = visit(headers, "50,4,1,10,0", species=["gambiae", "funestus"])
    eir = entomology.crude_eir(entomology.household_months(traps), trap_factor=1)["eir"]
    assert eir.item() == pytest.approx(365 * 50 * (1 - 0.75**0.1))


def test_pools_without_a_catch_are_taken_for_it(visit):
    with pytest.warns(UserWarning, match="the catch is taken to be the mosquitoes in the pools"):
        assert catches(visit("pool_size,result", "10,0", "10,0", "3,1")) == [[1, 23]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["sex,caught", "1,6", "2,4"], "line 2: sex is '1', but must be female or male"),
        (["status,caught", "fed,6", "unfed,4", "Total,10"], r"total; pass skip_lines=\[4\]"),
        (["status,nights,caught", "fed,1,6", "unfed,2,4"], "unlike another row of the same catch"),
        (["caught,pool_size,result", "9,10,1"], "line 2.*catch of this visit is unclear"),
        (["caught,pool_size,result", "30,10,1", "20,10,0"], "catch of this visit is unclear"),
        (["caught,pool_size,result", "30,10,"], "result is empty, but a pool was tested"),
        (["caught,pool_size,result", "30,10,maybe"], "result is 'maybe', but must be a result"),
        (["caught,pool_size,result", "30,10,2"], "no more than the number of pools"),
        (["caught,pool_size,elisa,pcr", "30,10,1,0"], r"\['elisa', 'pcr'\]; pass columns="),
        (["caught,pools,tested,positive", "30,3,23,1"], "give each size of pool its own row"),
        (["caught,pools,positive_pools", "30,3,1"], "no column for pool_size"),
        (["caught,pool,result", "1,a,1", "1,a,1"], "line 3: pool is 'a'.*each pool one row"),
    ],
)
def test_what_is_unclear_is_refused(visit, rows, message):
    with pytest.raises(ValueError, match=message):
        visit(*rows)


def test_a_sex_in_the_name_of_the_species(visit):
    with pytest.warns(UserWarning, match="males do not bite"):
        traps = visit("species,count", "An. gambiae (female),6", "An. gambiae (male),4")
    assert catches(traps) == [[1, 6]]
    assert traps["species"].tolist() == ["An. gambiae"]


def test_a_column_for_each_feeding_status(visit):
    with pytest.warns(UserWarning, match=r"taken to be Fed \+ Unfed \+ Half gravid"):
        assert catches(visit("Fed,Unfed,Half gravid", "6,4,")) == [[1, 10]]


def test_tests_under_a_header_of_surveys_are_pointed_out(visit):
    with pytest.warns(UserWarning, match="none counts as tested. If 'n_examined'"):
        visit("Total Anopheles,n_examined,n_infected", "10,5,1")


def test_a_batch_with_several_positives_is_no_pool(visit):
    traps = visit("lot,caught,tested,positive", "7,30,20,2")
    assert traps[["lot", "tested", "positive"]].to_numpy().tolist() == [[7, 20, 2]]
    assert "pool_results" not in traps
