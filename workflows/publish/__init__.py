"""`publish`: a prediction under disclosure control, written as a release."""
