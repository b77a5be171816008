"""Standard errors from an information matrix, of which the data may not see every direction."""

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.executor import Executor
from graphaug.training.levenberg.descent import Fit
from graphaug.training.levenberg.normal_equations import accumulate, reduce
from graphaug.training.prior import STATE_SCALE
from graphaug.training.windows import Windows

# So many times the variance with all else known is a direction that the data does not see.
_UNSEEN = 1e7


def information_of(executor: Executor, fit: Fit, windows: Windows) -> Array:
    """Of the parameters under the noise model of `windows`, with each window's initial states free."""
    equations = accumulate(executor, fit.parameters, fit.states, windows, fit.residuals, single=False)
    return np.nan_to_num(reduce(equations, 1 / STATE_SCALE**2, rounding=0.0).hessian)


def errors_of(information: Array, count: int) -> Array:
    """Infinite where the data does not see a parameter. The first `count` are physical.

    Where only their ratios show, as of all masses and forces, the others' errors are those at the present scale.
    """
    errors = _errors(information)
    free = np.ones(len(errors), bool)
    physical = _errors(information[:count, :count])
    while not np.isfinite(physical).all():
        free[np.flatnonzero(free[:count])[np.argmax(physical)]] = False
        physical = _errors(information[:count, :count][np.ix_(free[:count], free[:count])])
    errors[count:] = _errors(information[np.ix_(free, free)])[free[:count].sum() :]
    return errors


def _errors(information: Array) -> Array:
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    values, vectors = np.linalg.eigh(np.nan_to_num(information / scale / scale[:, None]))
    variance = (vectors**2 / np.maximum(values, 1e-13)).sum(axis=1)
    return np.where(variance < _UNSEEN, np.sqrt(variance) / scale, np.inf)
