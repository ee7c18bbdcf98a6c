"""Gaussian random fields on the sphere. Nothing here knows of malaria.

=================  ==========================================================================
``sphere``         places, and the distances between them
``grids``          from a grid to a table of its pixels, and back
``areas``          places that stand for regions
``regression``     design matrices
``covariance``     the Matérn correlations
``approximation``  knots that stand for many places
``conditioning``   a field seen through normal errors, which needs no sampling
``model``          a field seen through counts; its ``likelihood`` and posterior ``density``
``sampler``        draws from that posterior, in the ``coordinates`` that make it easy
``steps``          the density's way from those coordinates to the effects; their ``layout``
``surfaces``       from draws at the knots to other places: singly, or as joint draws
``summaries``      from draws to medians and intervals
``validation``     folds, and the scores of held-out counts
=================  ==========================================================================
"""
