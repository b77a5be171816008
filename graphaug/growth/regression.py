"""What new features could explain, once the present parameters have adapted: exactly, or estimated from probes."""

from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array


@dataclass(frozen=True, eq=False)
class Regression:
    """X'X and X'r of the features with the rising numbers `columns`.

    Both are scaled so that `moment' gram^-1 moment` is the share of the squared error that would go.
    """

    gram: Array
    moment: Array
    columns: Array

    def gain(self, groups: Array) -> Array:
        """The share explained by each row of features in `groups`."""
        at = self.columns.searchsorted(groups)
        moment, gram = self.moment[at], self.gram[at[:, :, None], at[:, None, :]]
        return np.sum(moment * np.linalg.solve(gram, moment[..., None])[..., 0], axis=1)

    def select(self, columns: Array, most: int, given: Array | None = None) -> tuple[list[int], list[float]]:
        """Forward selection among `columns`, after the `given` ones: positions in order, and the share after each."""
        forced = 0 if given is None else len(given)
        both = self.columns.searchsorted(columns if given is None else np.concatenate([given, columns]))
        gram, moment = self.gram[both[:, None], both], self.moment[both]
        chosen, shares, share, left = [], [], 0.0, np.ones(len(both), bool)
        for step in range(min(forced + most, len(both))):
            sizes = gram.diagonal()
            gains = moment**2 / np.where(sizes > 0, sizes, np.inf)
            best = step if step < forced else int(np.where(left, gains, -1.0).argmax())
            share, left[best] = share + float(gains[best]), False
            if sizes[best] > 0:
                along = gram[best] / sizes[best]
                gram, moment = gram - gram[best, :, None] * along, moment - moment[best] * along
            if step >= forced:
                chosen.append(best - forced)
                shares.append(share)
        return chosen, shares


@dataclass(frozen=True, eq=False)
class Sketch:
    """A regression whose X'X is known only as `moment moment' / total + probes probes' + diag(ridge)`.

    The first term, which is the part along the residuals, is exact; `total` is the share that is there to explain.
    So the random probes blur the odds share / (total - share), by about a quarter, and large shares stay sharp.
    """

    moment: Array
    probes: Array
    ridge: Array
    total: float

    def gain(self, groups: Array) -> Array:
        """An estimate of the share explained by each row of features in `groups`."""
        probes, ridge, moment = self.probes[groups], self.ridge[groups], self.moment[groups]
        inverse = np.linalg.inv(probes @ probes.transpose(0, 2, 1) + ridge[..., None] * np.eye(groups.shape[1]))
        odds = (moment[:, None] @ inverse @ moment[..., None])[:, 0, 0] / self.total
        # The inverse of a sampled Gram matrix is too large, by a factor that follows from its degrees of freedom.
        freedom = groups.shape[1] - np.sum(ridge * inverse.diagonal(axis1=1, axis2=2), axis=1)
        odds *= 1 - freedom / probes.shape[2]
        return self.total * odds / (1 + odds)
