"""The gate, which decides whether a newly trained network, the *challenger*, replaces the one in use, the *champion*.

``decision`` is the statistical rule, and takes any paired losses. ``judge`` applies it to the ``losses`` of a
challenger and its rivals on simulated ``samples``, and ``held_out`` to those on reference data. A winner must also pass
the ``safeguards``. ``review`` sets a champion against shipped weights that are newer than it.
"""
