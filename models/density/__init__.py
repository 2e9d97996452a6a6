"""The published models of people per building: BHM and TSBHM."""
