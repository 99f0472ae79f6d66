"""Cleaning many samples of the same series together, each with the others as its prior.

    tables --inputs--> GroupInput --steps.observe_groups--> Group --Cohort--> Pool --steps.finish_groups--> Cleaned

``joint`` holds the function that runs these steps, and ``connectivity`` the scikit-learn transformer that does.
"""

from corr_pipeline.groups.joint import clean_groups, clean_groups_quietly
from corr_pipeline.groups.result import CleanedGroups

__all__ = ["CleanedGroups", "clean_groups", "clean_groups_quietly"]
