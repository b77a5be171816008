"""`python -m graphaug` is the command `graphaug`."""

import sys

from graphaug.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
