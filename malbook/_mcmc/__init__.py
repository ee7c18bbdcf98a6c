"""Samplers for posteriors with a handful of parameters and no gradient.

They know nothing of malaria: each takes a function from an array to a log density. Chains
run in threads, so that function should spend its time in code that releases the GIL.
"""
