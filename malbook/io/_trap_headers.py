"""The headers of trap records, in English and French."""

from malbook.io import _headers
from malbook.io._headers import Vocabulary


def _listed(**names: str) -> Vocabulary:
    return {name: others.split() for name, others in names.items()}


VISIT: Vocabulary = {
    **_listed(
        household="""household_id house house_id hh hh_id trap trap_id point household_no
        household_number household_code house_no house_number house_code hh_no hh_code hut
        compound menage id_menage code_menage maison id_maison code_maison no_maison n_maison
        numero_maison concession case trap_no trap_number piege id_piege point_de_capture""",
        nights="""trap_nights n_nights person_nights nuits nuit_piege nuits_piege nuits_pieges
        nb_nuits nb_de_nuits nombre_de_nuits nuits_de_capture number_of_nights""",
    ),
    **_headers.POSITION,
    **_headers.CALENDAR,
    "date": [
        *_headers.CALENDAR["date"],
        *("date_of_collection", "date_collected", "trap_date", "visit_date", "sampling_date"),
        *("date_de_capture", "date_capture", "date_de_collecte", "date_collecte"),
    ],
}
FRENCH_CALENDAR = _listed(year="annee", month="mois", day="jour")
SPECIES = _listed(species="vector espece especes vecteur taxon mosquito_species species_name")
COUNTS = _listed(
    caught="""catch n_caught count mosquitoes females collected femelles female n_females
    number_caught no_caught total_caught number_collected no_collected n_collected total_catch
    n_mosquitoes no_mosquitoes no_of_mosquitoes number_of_mosquitoes mosquito_count captures
    nb_captures nombre_captures collectes moustiques nb_moustiques nombre_de_moustiques
    anopheles effectif total_anopheles n_anopheles no_anopheles number_of_anopheles
    anopheles_count anopheles_caught nb_anopheles nombre_d_anopheles abundance total number
    nombre nb n""",
    tested="""n_tested number_tested dissected no_tested mosquitoes_tested testes testees
    nb_testes nombre_testes moustiques_testes analyses disseques dissequees""",
    positive="""positives n_positive no_positive number_positive pos n_pos infective
    sporozoite_positive csp_positive elisa_positive positif positifs nb_positifs nombre_positifs
    infectes no_csp_positive n_csp_positive csp_pos""",
)
POOLS = _listed(
    pools="""n_pools no_pools no_of_pools number_of_pools num_pools pools_tested nb_pools
    nombre_de_pools pools_testes nb_lots nombre_de_lots lots lots_testes""",
    pool_size="""size_of_pool mosquitoes_per_pool mosquitoes_in_pool n_in_pool no_in_pool
    number_in_pool n_per_pool per_pool pool_n taille_du_pool taille_pool taille_des_pools
    taille_du_lot taille_lot taille_des_lots moustiques_par_pool moustiques_par_lot""",
    positive_pools="""pools_positive pos_pools pools_pos n_positive_pools n_pools_positive
    pool_positive pool_result pools_positifs lots_positifs""",
    pool_id="pool pool_no pool_number pool_code id_pool no_pool numero_pool lot id_lot",
)
# Any of these may hold a pool's result, so none is preferred to another.
RESULT = (
    r"((test|elisa|csp|csp_elisa|pcr|sporozoite|pf)_)?(results?|resultats?)(_(elisa|csp|pcr))?"
    r"|elisa|csp|csp_elisa|pcr|sporozoites?|infected"
)


def vocabulary(species: list[str]) -> Vocabulary:
    """Return all the headers to look for, where ``species`` have columns of their own."""
    if not species:
        return {**VISIT, **SPECIES, **COUNTS, **POOLS}
    wide = {
        f"{name}_{count}": [
            *[name] * (count == "caught"),
            *(f"{name}_{other}" for other in others),
            *(f"{other}_{name}" for other in [count, *others]),
        ]
        for name in species
        for count, others in {**COUNTS, **POOLS}.items()
    }
    return {**VISIT, **wide, "pool_size": POOLS["pool_size"]}
