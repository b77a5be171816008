"""An explanation in words: the finding."""

import math
from collections.abc import Sequence

import numpy as np

from graphaug.explain.explanation import Explanation

# A smaller gain in error is within what two sound fits differ by.
_WORTH_TELLING = 0.95
_HOLDS = {"linear": "follows a straight line", "smooth": "is smooth"}


def tell(explanation: Explanation, recommended_rmse: Sequence[float] = ()) -> str:
    """`recommended_rmse` is the recommended model's validation error."""
    lines = [*_step_lines(explanation), _balance(explanation)]
    lines += [f"{name} {_HOLDS[hold]} between samples, and is modelled so." for name, hold in explanation.holds.items()]
    own = explanation.validation_rmse
    if any(theirs < _WORTH_TELLING * ours for theirs, ours in zip(recommended_rmse, own, strict=False)):
        lines.append(
            f"The recommended model reaches {_errors(explanation, recommended_rmse)} in validation, "
            f"where {'these equations have' if explanation.steps else 'yours has'} {_errors(explanation, own)}."
        )
    return "\n".join([*lines, *explanation.remarks])


def _step_lines(explanation: Explanation) -> list[str]:
    lines = ["Your model lacks:"] if explanation.steps else []
    for number, step in enumerate(explanation.steps, 1):
        doubt = "" if step.firm else " Not firm: " + _doubt(step.rivals)
        lines.append(f"{number}. {step.text}  [{_share(step.removed)} of the error gone]{doubt}")
    return lines


def _doubt(rivals: Sequence[str]) -> str:
    return f"it may instead be {', or '.join(rivals)}." if rivals else "the data does not settle it."


def _balance(explanation: Explanation) -> str:
    steps, unexplained = explanation.steps, explanation.left - explanation.noise
    only_noise = unexplained < 0.1 * explanation.left
    alone = _errors(explanation, explanation.baseline_rmse)
    if steps:
        rest = (
            "What is left is noise."
            if only_noise
            else f"Of what is left, {_share(unexplained / explanation.left)} is not white noise, and is unexplained."
        )
        these = "these" if len(steps) > 1 else "this"
        where = "" if np.allclose(steps[-1].rmse, explanation.validation_rmse) else " in short windows"
        now = _errors(explanation, steps[-1].rmse)
        return f"With {these}, the error{where} is {now} (your model alone: {alone}). {rest}"
    if explanation.scant:
        return (
            f"The data cannot tell whether your model lacks anything: there is too little of it. Its error is {alone}."
        )
    if only_noise and explanation.tried:
        return f"Your model is enough: it leaves only noise, {alone}."
    rest = "" if only_noise else " That is not white noise: a disturbance, or something that no step can say."
    return f"No correction stands out from chance, of {explanation.tried} tried. Your model's error is {alone}.{rest}"


def _errors(explanation: Explanation, values: Sequence[float]) -> str:
    texts = [f"{value:.3g}" if math.isfinite(value) else "no finite figure" for value in values]
    if len(texts) == 1:
        return texts[0]
    return ", ".join(f"{text} in {name}" for name, text in zip(explanation.outputs, texts, strict=True))


def _share(share: float) -> str:
    """Near all, with the digits that tell it from all."""
    digits = 0 if share < 0.99 else 1 if share < 0.999 else 2
    return f"{min(max(100 * share, 0), 99.99):.{digits}f} %"
