"""The process that runs a study: what to ask for, how far it has got, and how to stop."""
