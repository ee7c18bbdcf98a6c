"""Let ``python -m malbook`` stand for the ``malbook`` command."""

from malbook.cli import main

raise SystemExit(main())
