"""`popspde.households`: households and people by age and sex."""
