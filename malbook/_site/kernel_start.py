"""What the command, Sphinx and the book's kernels run first. It changes no result."""


def _save_time() -> None:
    import atexit
    import gc
    import sys

    # Python looks for cycles after every 700 new objects, and a figure makes millions.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # nor need it look once more at the end
    # jsonschema would spend a second on this optional parser, which nbformat never uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


_save_time()
