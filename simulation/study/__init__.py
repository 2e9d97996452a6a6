"""A study: its methods, its plan of fits, their scores, and the folder that stores them."""
