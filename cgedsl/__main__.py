import sys

from cgedsl.cli.main import main

sys.exit(main())
