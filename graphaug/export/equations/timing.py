"""The timing of a model's inputs in the user's terms."""

from graphaug.model.fitted import Fitted


def delays(model: Fitted) -> dict[str, float]:
    """The time by which each delayed input acts late, as fitted."""
    found = {}
    for each in model.structure.timing:
        samples = each.whole + model.parameters[model.dynamics.layout.delays[each.input]] if each.free else each.delay
        # Twelve digits drop the rounding in 3 * 0.1, and nothing that data can tell.
        found[model.input_names[each.input]] = float(f"{samples * model.sample_time:.12g}")
    return {name: time for name, time in found.items() if time}


def holds(model: Fitted) -> dict[str, str]:
    """The course between samples of each input that is not held constant."""
    return {model.input_names[each.input]: each.hold for each in model.structure.timing if each.hold != "constant"}
