"""Household size, age and sex from census microdata, and households per building from projections.

Only `sampler` and the modules it imports need the extra `households`.
"""
