"""An account's deviance if unknown slow forces act on its states: a second opinion on each step.

The noise model of the search filters each output by itself. That is quick, but a force that nobody measured moves all
outputs together, and can make a step look real. The Kalman filter allows for it, and for the unknown starts of windows.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account
from graphaug.explain.library.terms import Term
from graphaug.model.uncertain.kalman import Belief, Slopes, sweep
from graphaug.model.uncertain.uncertainty import NoiseModel
from graphaug.training.noise.disturbances import Misfit, improved

# The filter costs the cube of the states, and twice as many with the forces.
MOST_STATES = 9
# The memory of the forces, as a share of a window. A likelihood is flat in it, since it only tilts their spectrum.
_MEMORY = 0.25


class Disturbed(NamedTuple):
    """`certainties` are as an account's own."""

    deviance: float
    certainties: dict[Term, float]


def disturbed(account: Account, forced: list[int], floor: Array) -> Disturbed:
    """With a slow force on each of the states `forced`, a drift on each sensor, and the parameters fitted again.

    `floor` is the least variance of each sensor.
    """
    fit, count = account.fit, account.path.shape[2]
    seen, pole = fit.windows.observed, np.exp(-1 / (_MEMORY * fit.outputs.shape[1]))
    slopes = _with_forces(_slopes(account), forced, pole)
    errors = account.errors + np.sqrt(floor) * np.random.default_rng(0).standard_normal(seen.shape)
    spread, scale, none = account.noise.spread**2, account.noise.scale**2, np.zeros(seen.shape[2])
    process = scale.min() * np.concatenate([np.full(count, 0.03), np.full(len(forced), 0.1 * (1 - pole))])
    noise = NoiseModel(process, spread / 10, none + pole, scale / 2, none, none)
    alone = Slopes(slopes.A, np.zeros((*slopes.B.shape[:3], 1)), slopes.C, errors[..., None])
    misfit = _Forced(alone, fit.outputs, seen, count, pole)
    # The likelihood has several peaks: one for forces that are large, and one for forces that are small.
    guesses = (improved(misfit, replace(noise, process=share * process), 1e-14 * process) for share in (1.0, 1e-3))
    noise = min(guesses, key=misfit.deviance)
    columns, moved = slopes.B.shape[3], np.zeros(len(fit.parameters))
    for again in (False, True):
        alone = replace(alone, D=errors[..., None])
        if again:
            noise = improved(replace(misfit, slopes=alone), noise, 1e-14 * process)
        start = misfit.start(noise, 1 + columns)
        both = replace(slopes, B=np.concatenate([alone.B, slopes.B], 3), D=np.concatenate([alone.D, slopes.D], 3))
        swept = sweep(noise, both, fit.outputs, seen, start)
        whitened = swept.errors[seen] / np.sqrt(swept.variances[seen])[:, None]
        sizes = np.linalg.norm(whitened[:, 1:], axis=0) + 1e-300
        step = np.linalg.lstsq(whitened[:, 1:] / sizes, -whitened[:, 0], rcond=1e-4)[0] / sizes
        deviance = np.sum(np.log(swept.variances[seen]) + (whitened[:, 0] + whitened[:, 1:] @ step) ** 2)
        blind = sweep(noise, slopes, fit.outputs, np.zeros_like(seen), start._replace(shift=start.shift[..., 1:]))
        errors, moved = errors + blind.errors @ step, moved + step
    information = whitened[:, 1:].T @ whitened[:, 1:]
    return Disturbed(float(deviance), account.certainties_by(information, fit.parameters + moved))


@dataclass(frozen=True, eq=False)
class _Forced(Misfit):
    """The states after the first `count` are forces, which are as large at a window's start as anywhere."""

    count: int
    pole: float

    def start(self, noise: NoiseModel, columns: int = 1) -> Belief:
        variances = np.concatenate([np.ones(self.count), noise.process[self.count :] / (1 - self.pole**2)])
        return Belief.at_start(noise, np.diag(variances), columns, len(self.seen))

    def deviance(self, noise: NoiseModel) -> float:
        swept = self.swept(noise, self.start(noise))
        return float(np.sum(np.log(swept.variances) + swept.errors[..., 0] ** 2 / swept.variances, where=self.seen))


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
