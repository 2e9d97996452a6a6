"""What the public reads: the page with its map, the methods note and the workbook, in four languages."""
