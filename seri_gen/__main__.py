import sys

from seri_gen.cli import main

sys.exit(main())
