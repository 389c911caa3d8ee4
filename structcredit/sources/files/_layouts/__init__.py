"""Known layouts of price and balance-sheet files, and their units."""
