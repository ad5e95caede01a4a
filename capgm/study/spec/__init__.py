"""The study file: read, checked, and expanded into cells before anything runs."""

from capgm.study.plan import StudyPlan
from capgm.study.spec.loading import bundled_studies, load_study, restore_study

__all__ = ["StudyPlan", "bundled_studies", "load_study", "restore_study"]
