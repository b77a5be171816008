"""optuna-dashboard on a run: what a study holds for it, and the server."""

import re
import socket
from contextlib import suppress
from pathlib import Path
from socketserver import ThreadingMixIn
from typing import TYPE_CHECKING
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

from graphaug.errors import InputError
from graphaug.search.candidate import Candidate
from graphaug.search.evidence.wording import summarise
from graphaug.search.result import Result
from graphaug.search.store.storage import open_storage
from graphaug.viz import style
from graphaug.viz.drawing.diagram import block_diagram, block_size, signal_diagram
from graphaug.viz.drawing.edges import BASELINE, describe_edges
from graphaug.viz.drawing.graph import graph_spec
from graphaug.viz.subject import wiring_of

if TYPE_CHECKING:
    import optuna

HOST, USUAL_PORT = "127.0.0.1", 8080
GRAPH_ID = "recommended-graph"
MOST_EDGES = 30  # listed in a note
LARGEST_GRAPH = 100  # edges; the storage takes one row for every 2 kB of a figure
CARD_WIDTH, CARD_HEIGHT, HEADING = 620, 450, 34  # pixels that the dashboard gives a figure on a laptop
SQUEEZE = 1.15  # how much larger than its card a drawing may be before its labels meet


def trial_note(candidate: Candidate) -> str:
    """A candidate's structure and how it came about, in Markdown."""
    structure = candidate.structure
    lines = [
        f"**Structure:** {_literal(summarise(structure))}",
        "",
        f"**Origin:** {_literal(candidate.origin)}",
    ]
    if candidate.reason:
        lines += ["", f"**{candidate.status.capitalize()}:** {_literal(candidate.reason)}"]
    if structure.blocks:
        lines += ["", "**Learned blocks**", ""]
        lines += [f"- {_literal(block.name)}: {_literal(block_size(block))}" for block in structure.blocks]
    names = [edge.name for edge in describe_edges(structure).edges if edge.kind != BASELINE]
    if names:
        lines += ["", "**Edges beyond the baseline's**", "", *[f"- {_literal(name)}" for name in names[:MOST_EDGES]]]
        lines += [f"- and {len(names) - MOST_EDGES} more"] if len(names) > MOST_EDGES else []
    return "\n".join(lines)


def attach_figures(study: "optuna.Study", result: Result) -> None:
    """Put the recommended graph on the study's page, in place of any earlier one."""
    from graphaug.search.store.annotations import save_figure

    if result.recommended is None:
        return
    diagram = signal_diagram(wiring_of(result, result.recommended))
    spec = graph_spec(diagram)
    if len(diagram.wires) > LARGEST_GRAPH or not _fits(spec):
        spec = graph_spec(block_diagram(diagram))
    # The card sets the size. A low drawing keeps its scale, and a high one is squeezed.
    layout = spec["layout"]
    layout["yaxis"]["range"][0] += max(CARD_HEIGHT - HEADING - layout["height"], 0)
    del layout["width"], layout["height"], layout["meta"]
    layout["title"] = {"text": f"Recommended structure: trial {result.recommended.id}", "x": 0.01, "font": {"size": 15}}
    layout["margin"]["t"] = HEADING
    save_figure(study, GRAPH_ID, style.to_json(style.with_template(spec)))


def _fits(spec: style.Spec) -> bool:
    layout = spec["layout"]
    return layout["width"] <= SQUEEZE * CARD_WIDTH and layout["height"] <= SQUEEZE * (CARD_HEIGHT - HEADING)


def serve(storage_url: str, artifact_folder: Path, port: int | None = None) -> None:
    """Serve the dashboard until Ctrl-C."""
    with open_server(storage_url, artifact_folder, port) as server, suppress(KeyboardInterrupt):
        print(f"The dashboard is at http://{HOST}:{server.server_port}/ (Ctrl-C stops it).", flush=True)
        server.serve_forever()


def open_server(storage_url: str, artifact_folder: Path, port: int | None = None) -> WSGIServer:
    """A server that listens on this machine only. With no `port`, it takes the usual one or else any that is free."""
    from optuna.artifacts import FileSystemArtifactStore
    from optuna_dashboard import wsgi

    application = wsgi(open_storage(storage_url), artifact_store=FileSystemArtifactStore(artifact_folder))
    if port is None:
        with suppress(OSError):
            return make_server(HOST, USUAL_PORT, application, _Server, _QuietHandler)
    try:
        return make_server(HOST, port or 0, application, _Server, _QuietHandler)
    except (OSError, OverflowError) as error:
        raise InputError(f"The dashboard cannot listen on port {port}: {error}. Choose another with --port.") from None


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True
    allow_reuse_port = False

    def server_bind(self) -> None:
        """On Windows, SO_REUSEADDR would let a second dashboard share the port. Only there is it not needed."""
        if (exclusive := getattr(socket, "SO_EXCLUSIVEADDRUSE", None)) is not None:
            self.allow_reuse_address = False
            self.socket.setsockopt(socket.SOL_SOCKET, exclusive, 1)
        super().server_bind()


class _QuietHandler(WSGIRequestHandler):
    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """The page polls the server, and a line for each poll would bury the address."""


def _literal(text: str) -> str:
    """Markdown that reads as `text`. What has any but the plainest signs goes in a code span, where nothing is markup.

    Backslashes would not do: GitHub's flavour makes a link of an address even when its signs are escaped.
    """
    text = " ".join(text.split())
    if re.fullmatch(r"(?:[^\W_]|(?<=[^\W_])_(?=[^\W_])|[ ,()+/→'-])*", text) and not re.match(r"[-+]|\d+\)", text):
        return text
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}"
