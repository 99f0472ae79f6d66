"""Other measures of correlation. A transform prepares the rows for the core, and restores what the core returns."""
