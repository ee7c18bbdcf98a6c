"""What Sphinx, and each kernel of the build or the tests, runs first. It changes no result."""

# Python looks for cycles after every 700 new objects, and a figure or an import makes millions.
__import__("gc").set_threshold(100_000)
