"""The report and maps of a field survey."""
