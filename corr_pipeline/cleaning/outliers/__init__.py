"""Bad values: finding the cells and rows that do not fit the rest, and warning where a few of them decide a result."""
