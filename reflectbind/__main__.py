"""`python -m reflectbind`."""

import sys

from reflectbind.cli import run

if __name__ == "__main__":
    sys.exit(run())
