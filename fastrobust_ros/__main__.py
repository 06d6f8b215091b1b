"""`python -m fastrobust_ros` is the `fastrobust` command."""

import sys

from fastrobust_ros.cli.main import main

sys.exit(main())
