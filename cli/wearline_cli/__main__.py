import sys

from wearline_cli.main import main

sys.exit(main())
