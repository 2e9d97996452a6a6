"""Two fits or two releases, side by side."""
