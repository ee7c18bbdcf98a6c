"""Where the book's own files are, in a checkout or in an installed package."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent

# A wheel carries the chapters and data inside the package; a checkout has them beside it.
BOOK = PACKAGE / "_book" if (PACKAGE / "_book").is_dir() else PACKAGE.parent
DATA = BOOK / "data"
