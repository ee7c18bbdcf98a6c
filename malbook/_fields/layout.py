"""The arrays that the sampler's kernels take, and where each thing lies in a position."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from malbook._checks import Floats
from malbook._fields.covariance import Singles
from malbook._fields.likelihood import Counts
from malbook._fields.model import Weights

# The head of a position stands for three SDs, two shapes (as logits between their bounds), log r,
# and the coefficients of zero inflation. The scores of the blocks and of the units follow.
SPACE, TIME, OWN, SPACE_SHAPE, TIME_SHAPE, LOG_R, ZEROS = range(7)
COEFFICIENTS = 2  # the third block


class Data(NamedTuple):
    """A `Model` as arrays."""

    seen: Counts
    design: Singles  # terms by rows
    zero_design: Singles  # likewise
    unit: NDArray[np.uint32]
    period: NDArray[np.uint32]  # empty, if there are none
    weights: Weights
    has_own: bool
    sd_priors: Floats  # an SdPrior in each row
    shape_priors: Floats  # two rows of log densities, at evenly spaced shapes
    normal_sds: Floats  # of the priors of log r and of the zero inflation's coefficients


class Block(NamedTuple):
    """The knots, periods or coefficients, as components on which the data speak independently."""

    vectors: Singles  # from components to effects
    roots: Singles  # Cholesky factors of the components' prior, at evenly spaced shapes
    precision: Floats
    pull: Floats
    coupling: Singles  # how the earlier blocks' components reduce the pull


class Guess(NamedTuple):
    """A parabola for each row's log likelihood, and how the data's say follows the head."""

    precision: Floats
    pull: Floats
    r: float  # the dispersion at which they were fitted
    elasticity: Floats  # for each unit: how closely its precision follows r
    own_variance: float  # at which the blocks were made
    slack: float  # how fast the blocks' precisions fall as that variance grows
    centre: Floats  # a typical head
    drift: Singles  # how the scores' means, then their log SDs, change with each entry of the head


class Target(NamedTuple):
    """Everything that stays fixed along a trajectory."""

    data: Data
    guess: Guess
    blocks: tuple[Block, Block, Block]


class Point(NamedTuple):
    """The log density at a position, its gradient, and the effects that it stands for."""

    position: Floats
    value: float
    gradient: Floats
    effects: Floats  # of the three blocks
    own: Floats
    eta: Floats
