"""The driver: the process that plans a study's fits, submits them and records their results."""
