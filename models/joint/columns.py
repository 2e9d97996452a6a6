"""The columns that the joint model adds to a checked table. The brackets keep them apart from a user's."""

TRUE_LOGS = "(log buildings)"  # the true log count b, less the centre; known only up to its distribution
EXPECTED_LOGS = "(expected log buildings)"  # the mean of b, from the building counts alone
COUNTED_LOGS = "(counted log buildings)"
SURFACE = "(building surface)"
NO_BUILDINGS = "(no buildings)"  # 1 where the count is 0
HIDDEN_CHANCE = "(hidden chance)"
DISTANCES = {"(log distance to neighbour 4)": 4, "(log distance to neighbour 32)": 32}
NEIGHBOURS_LOGS = {"(log buildings of 6 neighbours)": 6, "(log buildings of 32 neighbours)": 32}
KERNEL, FOREST = "(kernel regression)", "(random forest)"
