"""`python -m reflectbind`."""

import sys

from reflectbind.cli import main

if __name__ == "__main__":
    sys.exit(main())
