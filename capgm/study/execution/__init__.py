"""All code that uses Ray: joining or starting a cluster, scheduling fits, and the tasks that run them."""

from capgm.common.gc_threshold import collecting_rarely

with collecting_rarely():  # these imports take most of a new worker's start-up time
    import capgm.study.fitting  # noqa: F401
