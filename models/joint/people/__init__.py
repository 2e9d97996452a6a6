"""The joint model's second half: the people of a unit, given its true building count."""
