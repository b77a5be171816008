"""An account's deviance if unknown slow forces act on its states: a second opinion on each step.

The noise model of the search filters each output by itself. That is quick, but a force that nobody measured moves all
outputs together, and can make a step look real. The Kalman filter allows for it, and for the unknown starts of windows.
"""

import math
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account
from graphaug.model.uncertain.kalman import Belief, Slopes, sweep
from graphaug.model.uncertain.uncertainty import NoiseModel
from graphaug.training.noise.disturbances import Misfit, improved

# The filter costs the cube of the states, and twice as many with the forces.
MOST_STATES, _FEW_STATES = 14, 5
# The memory of the forces, as a share of a window. A likelihood is flat in it, since it only tilts their spectrum.
_MEMORY = 0.25


class Disturbed:
    """With a slow force on each of the states `forced`, and a drift on each sensor. `floor` is as the fitter's."""

    def __init__(self, forced: list[int], floor: Array) -> None:
        self._forced, self._floor = forced, floor
        self._last: NoiseModel | None = None

    def deviance(self, account: Account) -> float | None:
        """With the parameters fitted again. None if the model is too large, or the filter fails."""
        if account.path.shape[2] > MOST_STATES:
            return None
        try:
            deviance = self._deviance(account)
        except np.linalg.LinAlgError:
            return None
        return deviance if math.isfinite(deviance) else None

    def _deviance(self, account: Account) -> float:
        fit, seen = account.fit, account.fit.windows.observed
        pole = np.exp(-1 / (_MEMORY * seen.shape[1]))
        slopes = _with_forces(_slopes(account), self._forced, pole)
        errors = account.errors + np.sqrt(self._floor) * np.random.default_rng(0).standard_normal(seen.shape)
        alone = Slopes(slopes.A, np.zeros((*slopes.B.shape[:3], 1)), slopes.C, errors[..., None])
        misfit = _Forced(alone, fit.outputs, seen, account.path.shape[2], pole)
        least = np.full(slopes.A.shape[2], 1e-16 * account.noise.scale.min() ** 2)
        noise = min((improved(misfit, guess, least) for guess in self._guesses(account, pole)), key=itemgetter(1))[0]
        for again in (False, True):
            if again:
                misfit = replace(misfit, slopes=replace(alone, D=errors[..., None]))
                noise = self._last = improved(misfit, noise, least)[0]
            start = misfit.start(noise, 1 + slopes.B.shape[3])
            b, d = np.concatenate([alone.B, slopes.B], 3), np.concatenate([errors[..., None], slopes.D], 3)
            swept = sweep(noise, replace(slopes, B=b, D=d), fit.outputs, seen, start)
            whitened = swept.errors[seen] / np.sqrt(swept.variances[seen])[:, None]
            sizes = np.linalg.norm(whitened[:, 1:], axis=0) + 1e-300
            if not np.isfinite(sizes.sum() + whitened[:, 0].sum()):  # LAPACK would complain on the terminal.
                return math.inf
            step = np.linalg.lstsq(whitened[:, 1:] / sizes, -whitened[:, 0], rcond=1e-4)[0] / sizes
            if not again:
                blind = start._replace(shift=start.shift[..., 1:])
                errors = errors + sweep(noise, slopes, fit.outputs, np.zeros_like(seen), blind).errors @ step
        return float(np.sum(np.log(swept.variances[seen]) + (whitened[:, 0] + whitened[:, 1:] @ step) ** 2))

    def _guesses(self, account: Account, pole: float) -> list[NoiseModel]:
        """The likelihood has a peak for large forces, and one for small. A large model goes on from the last."""
        count, forces, scale = account.path.shape[2], len(self._forced), account.noise.scale**2
        process = scale.min() * np.concatenate([np.full(count, 0.03), np.full(forces, 0.1 * (1 - pole))])
        if self._last is not None and count > _FEW_STATES:
            shared = len(account.dynamics.baseline.f)
            process[shared:count] = self._last.process[:shared].min()
            process[:shared], process[count:] = self._last.process[:shared], self._last.process[-forces:]
            return [replace(self._last, process=process)]
        none, drift = np.zeros(len(scale)), account.noise.spread**2 / 10
        return [NoiseModel(share * process, drift, none + pole, scale / 2, none, none) for share in (1.0, 1e-3)]


@dataclass(frozen=True, eq=False)
class _Forced(Misfit):
    """The states after the first `count` are forces, which are as large at a window's start as anywhere."""

    count: int
    pole: float

    def start(self, noise: NoiseModel, columns: int = 1) -> Belief:
        variances = np.concatenate([np.ones(self.count), noise.process[self.count :] / (1 - self.pole**2)])
        return Belief.at_start(noise, np.diag(variances), columns, len(self.seen))


def _slopes(account: Account) -> Slopes:
    fit, count = account.fit, account.path.shape[2]
    x, u = fit.states[:, :-1].reshape(-1, count), fit.windows.u.reshape(fit.outputs[..., 0].size, -1)
    local = np.nan_to_num(account.executor.linearise(fit.parameters, x, u), posinf=0.0, neginf=0.0)
    local = local.reshape(*fit.outputs.shape[:2], *local.shape[1:])
    by_state, by_parameter = local[..., :count], local[..., count + u.shape[1] :]
    (a, c), (b, d) = (np.split(part, [count], axis=2) for part in (by_state, by_parameter))
    return Slopes(a, b, c, d)


def _with_forces(slopes: Slopes, forced: list[int], pole: float) -> Slopes:
    count, more, unchanged = slopes.A.shape[2], (0, len(forced)), (0, 0)
    a = np.pad(slopes.A, (unchanged, unchanged, more, more))
    forces = count + np.arange(len(forced))
    a[:, :, forced, forces], a[:, :, forces, forces] = 1.0, pole
    b, c = np.pad(slopes.B, (unchanged, unchanged, more, unchanged)), np.pad(slopes.C, (*[unchanged] * 3, more))
    return Slopes(a, b, c, slopes.D)
