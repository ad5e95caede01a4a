"""All code that uses MLflow. Importing this package does not import MLflow, which takes seconds."""

from capgm.study.tracking.destination import Destination
from capgm.study.tracking.opening import choose_destination
from capgm.study.tracking.reading import read_tracked_results
from capgm.study.tracking.tracker import Tracker, log_study_files

__all__ = ["Destination", "Tracker", "choose_destination", "log_study_files", "read_tracked_results"]
