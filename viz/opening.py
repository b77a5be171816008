"""The top of the report: the steps of the explanation, the corrected equations, and what is left."""

import re
from html import escape
from string import Template

from graphaug.explain.explanation import Explanation
from graphaug.export.equations.mathml import equations_html
from graphaug.search.result import Result
from graphaug.search.terminal.finding import Told, ToldStep
from graphaug.viz.style import number
from graphaug.viz.tables import gain_table, table_html

MOST_OUTPUTS = 6

_EXPLANATION = Template("""
<div id="explanation">
  <div id="whole">
    $equations
    <section id="wiring-card"$graphless>
      <h2>Where the steps act</h2>
      <div class="drawing"><div id="wiring"></div></div>
      <p class="quiet">Point at a step, or click it, to light it up here and in the equations.</p>
    </section>
  </div>
  <ol id="steps">$steps</ol>
  <section id="left">
    <h2>What is left</h2>
    $left
    <div class="scroll"><table id="gain">$gain</table></div>
    <p class="quiet">The steps have fits of their own, so their errors may differ from these.</p>
  </section>
</div>
<h2 class="part">The recommended model, and the other candidates</h2>
""")
_STEP = Template("""
<li><section class="step" data-step="$number" tabindex="0">
  <div class="toolbar"><span class="number">$number</span><h2>$title</h2><span class="tag $firm">$standing</span></div>
  <p class="lines">$lines</p>
  <p class="doubt">$doubt</p>
  <div class="gone">
    <span class="bar" aria-hidden="true"><span style="width:$earlier%"></span><span style="width:$own%"></span></span>
    <b>$share</b><span class="errors">$errors</span>
  </div>
  <div id="step$number"></div>
  <p class="quiet" data-caption></p>
</section></li>
""")


def headline(finding: Told) -> str:
    """The steps summed up, or else the finding's first line."""
    if not finding.steps:
        return "".join(finding.after[:1])
    count, share = len(finding.steps), re.match(r"[\d.]+ %", finding.steps[-1].share)
    doubtful = sum(not each.step.firm for each in finding.steps)
    things, explain = ("one thing", "explains") if count == 1 else (f"{count} things", "explain")
    firm = {0: "", count: " It is not firm." if count == 1 else " None is firm."}
    doubt = firm.get(doubtful, f" {doubtful} of them {'is' if doubtful == 1 else 'are'} not firm.")
    if any(line.endswith("What is left is noise.") for line in finding.after):
        return f"Your model lacks {things}. With {'it' if count == 1 else 'them'}, only noise is left.{doubt}"
    return f"Your model lacks {things}{f', which {explain} {share[0]} of its error' if share else ''}.{doubt}"


def explanation_html(result: Result, finding: Told) -> str:
    explanation = result.explanation
    if explanation is None or not finding.steps:
        return f'<div id="remarks">{_paragraphs(finding.after[1:])}</div>' if finding.after[1:] else ""
    marks = {each.mark: each.number for each in finding.steps}
    equations = equations_html(explanation.model, marks) if explanation.model else ""
    return _EXPLANATION.substitute(
        equations=_equations(result, equations),
        graphless=" hidden" * (explanation.model is None),
        steps="".join(_step(explanation, each) for each in finding.steps),
        left=_paragraphs([*finding.after, *_no_gain(result, finding)]),
        gain=table_html(gain_table(result, explanation)),
    )


def _equations(result: Result, equations: str) -> str:
    if not equations:
        return ""
    command = "<code>graphaug export RUN --to physics --out better.py</code>"
    writable = result.folder and result.explanation and all(s.kind != "network" for s in result.explanation.steps)
    advice = f" {command} writes them as a physics file." if writable else ""
    note = f'<p class="quiet">What is new is <mark class="new">marked</mark>.{advice}</p>'
    return f'<section id="equations"><h2>The corrected equations</h2>{equations}{note}</section>'


def _no_gain(result: Result, finding: Told) -> list[str]:
    """A finding speaks of the recommended model only where that gains something."""
    if not result.finding or any("recommended model" in line for line in finding.after):
        return []
    return ["The recommended model gains little or nothing over these equations."]


def _paragraphs(lines: list[str]) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def _step(explanation: Explanation, each: ToldStep) -> str:
    step, earlier = each.step, explanation.steps[: each.number - 1]
    gone_before, before = (earlier[-1].removed, earlier[-1].rmse) if earlier else (0.0, explanation.baseline_rmse)
    changes = list(zip(explanation.outputs, before, step.rmse, strict=False))
    if len(changes) > MOST_OUTPUTS:
        changes = sorted(changes, key=lambda row: row[2] / row[1] if row[1] else 1.0)[:MOST_OUTPUTS]
    errors = (f"<span>RMSE of {escape(name)}: {number(old)} → {number(new)}</span>" for name, old, new in changes)
    return _STEP.substitute(
        number=each.number,
        title=_unbroken(each.title.removesuffix(":")),
        firm="firm" if step.firm else "doubtful",
        standing="firm" if step.firm else "has a rival" if step.rivals else "not firm",
        lines="".join(f"<code>{_unbroken(line)}</code>" for line in each.lines),
        doubt=escape(each.doubt),
        earlier=_percent(gone_before),
        own=_percent(step.removed - gone_before),
        share=escape(each.share),
        errors="".join(errors),
    )


def _unbroken(text: str) -> str:
    """No line ends between a figure and its margin."""
    return escape(text).replace(" ± ", "&nbsp;±&nbsp;")


def _percent(share: float) -> str:
    return f"{100 * min(share, 1.0):.1f}" if share > 0 else "0"
