"""`python -m nandlab` is the `nandlab` command."""

import sys

from ._program import main

sys.exit(main())
