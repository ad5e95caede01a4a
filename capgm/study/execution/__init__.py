"""All that talks to Ray: joining or starting a cluster, scheduling fits, and the tasks that run them."""

from capgm.common.gc_threshold import collecting_rarely

with collecting_rarely():  # a new worker begins here, and these imports are most of its start
    import capgm.study.fitting  # noqa: F401
