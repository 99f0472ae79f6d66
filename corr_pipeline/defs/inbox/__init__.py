"""A folder of users' files and cohorts, which are cleaned and which name the sizes that need a model."""
