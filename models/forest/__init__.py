"""A random forest whose trees are plain arrays."""
