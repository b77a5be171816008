"""The commands that show a run: `report` and `dashboard`."""

from argparse import Namespace

from graphaug.errors import InputError
from graphaug.search.store.folder import RunFolder


def report(options: Namespace) -> None:
    from graphaug.search.result import Result
    from graphaug.search.terminal.printout import printout
    from graphaug.search.terminal.progress import printable
    from graphaug.viz.report import write_report

    result = Result.open(options.folder)
    path = write_report(result)
    print(printable(f"{printout(result).lstrip()}\n\nReport: {path}"))


def dashboard(options: Namespace) -> None:
    from graphaug.search.store.manifest import Manifest
    from graphaug.search.store.storage import open_storage, with_driver
    from graphaug.viz.dashboard import serve

    if options.port is not None and not 0 <= options.port < 2**16:
        raise InputError(f"--port must be from 0 to 65535, not {options.port}.")
    folder = RunFolder(options.folder)
    url = options.storage or Manifest.read(folder).search.storage
    if url is None and not folder.database.is_file():
        raise InputError(f"{folder.database} is missing. Run the search again, which writes it from the journal.")
    url = url or folder.storage_url
    open_storage(url).engine.dispose()  # Trouble with the database gets a message here, without the password.
    serve(with_driver(url), folder.artifacts, options.port)
