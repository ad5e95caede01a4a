"""The study file: read, checked, and expanded into cells before anything runs."""

from capgm.study.plan import Study
from capgm.study.spec.loading import bundled_studies, load_study, restore_study

__all__ = ["Study", "bundled_studies", "load_study", "restore_study"]
