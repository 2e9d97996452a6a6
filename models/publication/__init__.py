"""What turns estimates into figures that may be published: a hierarchy, disclosure control and rounding."""
