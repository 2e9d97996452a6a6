"""The calls of `popspde.survey`: plan a field survey, size it, and estimate from it."""
