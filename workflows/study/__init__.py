"""`popspde.study` and `popspde.merge_study`: the simulation study."""
