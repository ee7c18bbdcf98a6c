"""What Sphinx, and each kernel of the build or the tests, runs first. It changes no result."""


def _spare_the_collector() -> None:
    import atexit
    import gc

    # Python looks for cycles after every 700 new objects, and a figure makes millions.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # nor need it look once more at the end


_spare_the_collector()
