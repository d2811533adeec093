"""`python -m ocev`."""

from ocev.cli import main

raise SystemExit(main())
