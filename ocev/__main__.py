"""`python -m ocev`."""

from ocev.study.cli import main

raise SystemExit(main())
