"""The jobs. Each module has the same names.

``problem()``
    A dict that states the job. Peers are given its numbers and arrays, and not its tables.
``prepare(problem)``
    Compiles malbook's side, and returns the function to time, as a peer's module does.
``PEERS``
    The module in ``peers`` for each rival. With none, the job is only timed.
``hints(problem, ours)``, in some
    More for the peers, from malbook's answer.
``discrepancy(problem, ours, theirs)``
    How far apart two answers are, as a multiple of what is allowed.
"""

NAMES = ("garki", "ndiop", "mali_fit", "mali_map", "rufiji", "exposure")
NAMES += ("prevalence_fit", "prevalence_many", "prevalence_draws")
