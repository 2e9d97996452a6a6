"""A simulated country: its geography, its people, and what is observed of them."""
