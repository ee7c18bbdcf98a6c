"""The same jobs without malbook. These modules run in the peers' own environment.

Each has ``prepare(problem)``, which compiles, and returns the function to time. That returns a
dict of arrays. A sampler's has ``draws``, by chain, draw and parameter. If only part of the job
was run, or part of the run is not to count, ``time_factor`` multiplies the measured time.

A peer that approximates a posterior has ``coefficients`` and ``standard_errors``, in the order of
ours and as many as its model has, and ``estimates`` of the other parameters by name. One that runs
another program gives that program's own ``seconds`` and ``gigabytes``.
"""
