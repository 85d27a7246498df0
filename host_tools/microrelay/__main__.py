"""`python -m microrelay`."""

import sys

from microrelay.cli import main

if __name__ == "__main__":
    sys.exit(main())
