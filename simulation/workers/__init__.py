"""Where a study's fits run: in this process, in worker processes or on a cluster."""
