"""Recognise columns by their headers."""

import contextlib
import difflib
import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence

# Our name for a column, and the other headers that mean it, the likeliest first.
Vocabulary = Mapping[str, Sequence[str]]

COUNTS: Vocabulary = {
    "examined": ["n_examined", "no_examined", "number_examined", "tested", "n_tested", "n"],
    "positive": ["positives", "n_positive", "no_positive", "number_positive", "pos", "n_pos"],
}
# Whatever means the same as one of these is taken too, if nothing above is found.
COUNT_PHRASES: Vocabulary = {
    "examined": [
        *(f"{test} examined" for test in ("", "pf", "rdt", "microscopy")),
        *("sample size", "effectif", "effectif examined", "tests", "taille echantillon"),
        "x examined",  # R's "# examined". Its "X..positive" may have been "% positive".
    ],
    "positive": [
        f"{test} positive"
        for test in ("", "rdt", "microscopy", "pcr", "tests", "examined", "parasite")
    ],
}
# These are only suggested, when a column is missing.
HINTS: Vocabulary = {
    "examined": ["slides read", "lames lues", "denominator", "size", "total", "children", "seen"],
    "positive": ["parasites", "parasitaemia", "infections", "cases", "carriers", "porteurs"],
    "longitude": ["east", "est"],
    "latitude": ["north", "nord"],
}
CALENDAR: Vocabulary = {
    "date": ["survey_date", "collection_date"],
    "year": [],
    "month": [],
    "day": [],
}
POSITION: Vocabulary = {
    "longitude": ["lon", "long", "lng", "x", "easting", "utm_x"],
    "latitude": ["lat", "y", "northing", "utm_y"],
}
SITE: Vocabulary = {"site": ["site_id", "site_name", "village"]}

# Words of headers that mean the same, in English and French.
SYNONYMS = {
    "examined": "ex exam examine examines examinees tested teste testes testees screened sampled "
    "surveyed depistes enquetes realises realisees",
    "positive": "pos positives positif positifs infected infectes",
    "pf": "falciparum pfalciparum",
    "pv": "vivax pvivax",
    "rdt": "rdts mrdt tdr",
    "microscopy": "microscopie micro smear smears slide frottis ge goutte epaisse",
    "result": "results resultat resultats outcome status statut",
    "prevalence": "prev pr positivity positivite",
    "lower": "lo low lowest min minimum minimal youngest inf inferieur",
    "upper": "up upp hi high highest max maximum maximal oldest sup superieur",
    "start": "star from begin debut",
    "end": "to fin",
    "age": "ages",
    "group": "grp range band class category groupe tranche classe categorie",
    "longitude": "lon long lng",
    "latitude": "lat",
    "year": "yy yyyy yr annee",
    "month": "mm mont mois",
    "method": "methode technique diagnostic diagnosis diagnostique",
    # These add nothing.
    "": "n no nb nbr nbre num number nombre total tot count of the in for with de d des du en l "
    "people persons individuals subjects participants children pupils slides samples cases "
    "personnes sujets enfants eleves lames cas malaria paludisme palu plasmodium p blood "
    "survey enquete gps decimal degrees degres deg dd dms wgs84 years yrs annees ans months",
}
WORDS = {word: meaning for meaning, words in SYNONYMS.items() for word in [meaning, *words.split()]}
UNIT = re.compile(r"[(\[][^%]*[)\]]$")
# How R spells a byte order mark that it takes for part of the first header.
R_MARK = re.compile(r"^(ï\.\.|X\.U\.FEFF\.)")
PLUS = re.compile(r"(?<!\d)\+(ves?\b|$)", re.IGNORECASE)


def plain(text: str) -> str:
    """Remove case and accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def snake_case(header: str) -> str:
    """Spell a header as a Python name: ``Rain (mm)`` becomes ``rain_mm``."""
    return "_".join(re.findall(r"[^\W_]+", plain(header).replace("%", " percent "))) or header


@functools.lru_cache(4096)
def _key(header: str) -> str:
    return snake_case(header).replace("_", "")


def matches(
    headers: Sequence[str], vocabulary: Vocabulary, chosen: Mapping[str, str]
) -> dict[str, list[int]]:
    """Map each of our names to the positions of the headers that fit it best.

    The user's choices come first. Otherwise a unit in brackets is overlooked, unless it
    is a percentage, which must not be taken for a count.
    """
    keys = [_key(header) for header in headers]
    found = {
        name: [i for i, key in enumerate(keys) if key == _key(header)]
        for name, header in chosen.items()
    }
    taken = {i for positions in found.values() for i in positions}
    free: dict[str, list[int]] = {}
    for i, header in enumerate(headers):
        if i not in taken:
            free.setdefault(_key(UNIT.sub("", header)), []).append(i)
    for name, others in vocabulary.items():
        spellings = map(_key, [name, *others])
        found.setdefault(name, next((free[key] for key in spellings if key in free), []))
    return {name: positions for name, positions in found.items() if positions}


@functools.lru_cache(4096)
def meaning(header: str) -> frozenset[str]:
    """Reduce a header to what it says, however its words are ordered, spelled or joined.

    >>> meaning("LoAge") == meaning("loage") == meaning("Âge minimum (ans)")
    True
    """
    with contextlib.suppress(UnicodeError):  # Excel opens UTF-8 as Windows text: "examinÃ©s"
        header = header.encode("cp1252").decode("utf-8")
    words = []
    for part in re.findall(r"[^\W_]+|%", PLUS.sub(" positive", R_MARK.sub("", header))):
        whole = snake_case(part)
        halves = ([whole[:i], whole[i:]] for i in range(1, len(whole) - 1))
        humps = snake_case(re.sub("(?<=[a-z])(?=[A-Z])", " ", part)).split("_")
        # One letter would split too many words, such as "page".
        pairs = (pair for pair in halves if pair[0] == "n" or len(pair[0]) > 1)
        readings = ([whole], *pairs) if len(whole) < 30 else ()
        words += next((each for each in readings if all(w in WORDS for w in each)), humps)
    return frozenset(WORDS.get(word, word) for word in words) - {""}


def loose_matches(headers: Sequence[str], phrases: Vocabulary) -> dict[str, list[str]]:
    """Map each of our names to all the headers that mean the same as one of its ``phrases``."""
    said = {header: {meaning(header), meaning(UNIT.sub("", header))} for header in headers}
    found = {}
    for name, spellings in phrases.items():
        meanings = set(map(meaning, spellings))
        if fitting := [header for header in headers if said[header] & meanings]:
            found[name] = fitting
    return found


def likeliest(headers: Sequence[str], spellings: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Pair our names with the headers that come nearest to their ``spellings``, if any is near."""

    def likeness(header: str, spelling: str) -> float:
        says = bool(meaning(spelling)) and meaning(spelling) <= meaning(header)
        short, long = sorted([_key(header), _key(spelling)], key=len)
        holds = len(short) > 2 and (long.startswith(short) or _key(spelling) in _key(header))
        ratio = difflib.SequenceMatcher(None, _key(header), _key(spelling)).ratio()
        return ratio + 0.6 * (says or holds)

    scores = [
        (max(likeness(header, each) for each in [*own, *HINTS.get(name, ())]), name, header)
        for name, own in spellings.items()
        for header in headers
    ]
    pairs: dict[str, str] = {}
    for score, name, header in sorted(scores, reverse=True):
        if score > 0.65 and name not in pairs and header not in pairs.values():
            pairs[name] = header
    return {name: pairs[name] for name in spellings if name in pairs}
