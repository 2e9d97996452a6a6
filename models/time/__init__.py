"""Any model of units, fitted at several times."""
