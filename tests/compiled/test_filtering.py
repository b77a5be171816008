import numpy as np
import pytest

from graphaug.compiled.filtering import innovations

POLES = np.array([0.5, 0.95])


def by_definition(series, seen, gains):
    """One output of one window, (steps, columns)."""
    out = np.zeros_like(series)
    if not seen.any():
        return out
    first, lags = seen.argmax(), len(gains) - len(POLES)
    history, means = [series[first]] * lags, np.tile(series[first], (len(POLES), 1))
    for k in range(len(series)):
        now = series[k] if seen[k] else history[0]
        if seen[k]:
            out[k] = now if k == first else now - gains @ np.vstack([history, means])
        history, means = [now, *history[:-1]], POLES[:, None] * means + (1 - POLES[:, None]) * now
    return out


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-4)])
@pytest.mark.parametrize(("columns", "gaps"), [(1, False), (1, True), (16, False), (37, True)])
def test_innovations_and_their_transpose_follow_the_definition(dtype, tolerance, columns, gaps):
    rng = np.random.default_rng(0)
    observed, weights = rng.random((3, 40, 2)) < 0.7, rng.uniform(0.5, 2, (3, 40, 2))
    observed = observed if gaps else np.sort(observed, axis=1)[:, ::-1]
    observed[0, : 3 * gaps], observed[1, :, 1] = False, False
    gains, (values, pulls) = rng.normal(0, 0.3, (2, 10)), rng.normal(size=(2, 3, 40, 2, columns))
    gains[0, [2, 9]] = 0.0
    spoilt = np.where(observed[..., None], values, np.nan).astype(dtype)
    found = innovations(spoilt, observed, weights, gains, POLES)
    assert found.dtype == dtype
    for w, j in np.ndindex(3, 2):
        expected = weights[w, :, j, None] * by_definition(values[w, :, j], observed[w, :, j], gains[j])
        np.testing.assert_allclose(found[w, :, j], expected, atol=tolerance)
    back = innovations(pulls.astype(dtype), observed, weights, gains, POLES, transposed=True)
    np.testing.assert_allclose(
        np.sum(back * values, axis=(1, 2)), np.sum(pulls * found, axis=(1, 2)), atol=10 * tolerance
    )
