"""Yahoo Finance: prices, shares outstanding, balance sheets and rates."""
