"""The joint model's first half: what each unit's true building count may be."""
