"""A script that runs `graphaug search` and writes down when things happened, whichever checkout it imports.

Its arguments are a JSON object and then those of the command.
"""

import _thread
import json
import resource
import runpy
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

POLL = 0.02


def watch(folder: Path, launched: float, stop: str | list[str] | None, seen: dict[str, Any]) -> None:
    """Note the first candidate and each explanation. `stop` is "first", or the story at which to press Ctrl-C."""
    journal, results, written = folder / "candidates.jsonl", folder / "results.json", 0
    while True:
        time.sleep(POLL)
        with suppress(OSError, ValueError):
            if "first" not in seen and journal.stat().st_size:
                seen["first"] = time.time() - launched
            if (changed := results.stat().st_mtime_ns) != written:
                now, written = time.time() - launched, changed
                if explanation := json.loads(results.read_text(encoding="utf-8")).get("explanation"):
                    story = [f"{','.join(s['reads'])} -> {','.join(s['writes'])}" for s in explanation["steps"]]
                    seen["explanations"].append([now, story, explanation["rates"]])
        if "first" in seen if stop == "first" else any(story == stop for _, story, _ in seen["explanations"]):
            _thread.interrupt_main()
            return


def watch_workers(peaks: dict[str, float]) -> None:
    """Each worker's peak in MB, where Linux tells it. `getrusage` would count the memory that it was forked with."""
    while True:
        time.sleep(10 * POLL)
        with suppress(OSError, IndexError):
            for children in Path("/proc/self/task").glob("*/children"):
                for child in children.read_text().split():
                    kilobytes = Path("/proc", child, "status").read_text().partition("VmHWM:")[2].split()[0]
                    peaks[child] = int(kilobytes) * 1024 / 1e6


def time_jobs(busy: dict[int, float]) -> None:
    """A job's time at a worker, less its training, is the scoring of edits and the way there and back."""
    from graphaug.search.workers.pool import Pool

    attempt = Pool._attempt

    def timed(self: Pool, worker: Any, task: Any) -> None:
        began = time.monotonic()
        attempt(self, worker, task)
        busy[task.job.id] = time.monotonic() - began

    Pool._attempt = timed  # type: ignore[method-assign]


def main(folder: str, launched: float, stop: str | list[str] | None, jobs_timed: bool, report: str) -> None:
    seen: dict[str, Any] = {"explanations": [], "busy": {}, "workers": {}}
    threading.Thread(target=watch, args=(Path(folder), launched, stop, seen), daemon=True).start()
    threading.Thread(target=watch_workers, args=(seen["workers"],), daemon=True).start()
    if jobs_timed:
        time_jobs(seen["busy"])
    with suppress(SystemExit, KeyboardInterrupt):
        runpy.run_module("graphaug", run_name="__main__")
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    peaks = [resource.getrusage(who).ru_maxrss / unit for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    Path(report).write_text(json.dumps(seen | {"seconds": time.time() - launched, "peaks": peaks}))


if __name__ == "__main__":
    main(**json.loads(sys.argv.pop(1)))
