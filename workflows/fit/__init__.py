"""`popspde.fit`: from a table of units to the people in every unit and district."""
