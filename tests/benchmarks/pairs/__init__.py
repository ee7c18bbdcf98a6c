"""The jobs. Each module has the same names.

``problem()``
    A dict that states the job. Peers are given its numbers and arrays, and not its tables.
``prepare(problem)``
    Compiles malbook's side, and returns the function to time, as a peer's module does.
``PEERS``
    The module in ``peers`` for each rival. With none, the job is only timed.
``discrepancy(problem, ours, theirs)``
    How far apart two answers are, as a multiple of what is allowed.
``SCALARS``, in its place where the peers only approximate our posterior
    The names of the last columns of our draws. Those before them are the coefficients.
"""

NAMES = ("garki", "ndiop", "mali_fit", "mali_map", "rufiji", "exposure")
NAMES += ("prevalence_fit", "prevalence_many", "prevalence_draws")
