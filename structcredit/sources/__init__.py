"""Private: Yahoo, SEC, FRED, files and the simulated market, each giving the same tables."""
