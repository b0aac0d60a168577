"""Finding every region of failure, and a density that samples them all.

Two searches back each other up. A ladder of subsets follows the demand uphill, and so reaches
small and remote regions. A sample with widened scatter needs no slope to follow, and so finds
regions that the demand does not announce.
"""

from dataclasses import dataclass

import numpy as np

from pcenumba.analysis.reliability.estimate import finite_beta
from pcenumba.analysis.reliability.mixture import Mixture
from pcenumba.analysis.reliability.response import Response
from pcenumba.analysis.reliability.subset import Ladder, walk
from pcenumba.arrays import Floats

_CHAINS = 100
_WIDE_SAMPLES = 3000
_WALKERS = 200
_WALK_STEPS = 30
_COMPONENTS = 16
_MOST_REFINEMENTS = 8
_REFINING_SAMPLES = 1000
_GOOD_VARIANCE = 30.0  # of one weighted sample, over the squared probability
_HEAVY = 3000.0  # times the probability: a point with such a weight is all but never drawn
_COMMON_BETA = 0.8  # nearer the origin than this, plain sampling does as well
_ANCHOR_SPACING = 0.8  # in β; a density made for one level also serves those this near
_REMOTE_BETA = 7.0


@dataclass(frozen=True)
class Regions:
    """A `mixture` over the regions of failure, and the `ladder` that led to them.

    `plain_share` of the mixture is the inputs' own law, which bounds every weight. `wide` is the
    density of the scouts.
    """

    mixture: Mixture
    plain_share: float
    wide: Mixture
    ladder: Ladder
    n_anchors: int


def find_regions(response: Response, levels: Floats, generator: np.random.Generator) -> Regions:
    """Search for the regions in which the demand exceeds any of the rising `levels`."""
    dimension = response.dimension
    ladder = Ladder(response, levels[-1], _CHAINS, generator)
    betas = finite_beta(ladder.probabilities(levels))

    # At this scale, one sample in fifteen passes a plane as far away as the highest level.
    scale = float(np.clip(betas[-1], 1.5, _REMOTE_BETA) / 1.5)
    scales = [Mixture.centred(dimension, s) for s in (scale, (1 + scale) / 2)]
    wide = Mixture.joined(scales, [1, 1])
    scouts = wide.draw(_WIDE_SAMPLES, generator)
    scouted = response(scouts)

    unreached = levels >= ladder.rungs[-1].demand.max()
    hits = len(scouted) - np.searchsorted(np.sort(scouted), levels, side="right")
    betas[unreached] = scale * finite_beta(hits[unreached] / len(scouted))
    found = ~unreached | (hits > 0)
    anchors = _spaced(levels[found], betas[found])
    if not found.all() and len(ladder.rungs) > 1:
        anchors.append(ladder.rungs[-1].level)  # the nearest miss

    parts = []
    for level in anchors:
        rung = ladder.rung_below(level)
        walkers = generator.permutation(np.flatnonzero(scouted > level))[:_WALKERS]
        settled = _settle(response, scouts[walkers], scouted[walkers], level, generator)
        starts = np.vstack([rung.u[rung.demand > level], settled])
        parts.append(_mixture_for(response, starts, level, generator))

    plain = 1.0 if betas[0] < _COMMON_BETA or not parts else 0.1
    shares = [plain, 0.05, *[1.0] * len(parts)]
    mixture = Mixture.joined([Mixture.centred(dimension), wide, *parts], shares)
    return Regions(mixture, plain / sum(shares), wide, ladder, len(parts))


def _spaced(levels: Floats, betas: Floats) -> list[float]:
    """The levels that get a density of their own, from the highest down."""
    anchors, last = [], np.inf
    for level, beta in zip(levels[::-1], betas[::-1], strict=True):
        if beta >= _COMMON_BETA and abs(beta - last) >= _ANCHOR_SPACING:
            anchors.append(float(level))
            last = beta
    return anchors


def _settle(
    response: Response, u: Floats, demand: Floats, level: float, generator: np.random.Generator
) -> Floats:
    """Let failed points drift to the likeliest part of their own region."""
    steps = np.full((len(u), 1), 0.5)
    for _ in range(_WALK_STEPS if len(u) else 0):
        u, demand, moved = walk(response, u, demand, level, steps, generator)
        steps = np.minimum(steps * np.where(moved, 1.3, 0.85)[:, None], 0.9)
    return u


def _mixture_for(
    response: Response, failed: Floats, level: float, generator: np.random.Generator
) -> Mixture:
    """A mixture near the law of the inputs given failure, by the cross-entropy method.

    It starts from known `failed` points, and gains components wherever it leaves some uncovered.
    """
    mixture, fewest = Mixture.covering(failed, _COMPONENTS), 5 + response.dimension // 2
    for done in range(1, _MOST_REFINEMENTS + 1):
        n = min(_REFINING_SAMPLES * done + 6 * fewest * len(mixture.shares), 8 * response.block)
        proposal = mixture.evened()
        u = proposal.draw(n, generator)
        u = u[response(u) > level]
        if not len(u):
            break
        weights = proposal.weights(u)
        mixture, probability = proposal.refitted(u, weights, fewest), weights.sum() / n
        variance = np.sum((weights / probability) ** 2) / n
        suspects = np.vstack([failed, u])
        uncovered = suspects[mixture.weights(suspects) > _HEAVY * probability]
        if variance < _GOOD_VARIANCE and not len(uncovered) and done > 1:
            break
        if len(uncovered) and done < _MOST_REFINEMENTS - 1:
            added = Mixture.covering(uncovered, _COMPONENTS)
            mixture = Mixture.joined([mixture, added], [0.8, 0.2])
    return mixture
