"""All that talks to Ray: joining or starting a cluster, scheduling fits, and the tasks that run them."""
