"""Bottom-up models."""
