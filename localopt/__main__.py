import sys

from localopt.cli.main import main

sys.exit(main())
