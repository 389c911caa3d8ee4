# Times DtD on the firms in a CSV file, for calibration.py.
# Arguments: the file, the method, the returns in a window, and a file for the volatilities.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
width <- as.integer(arguments[3]) + 1L
library(DtD)

fit <- function(firm) {
  day <- seq_len(nrow(firm))
  BS_fit_rolling(
    S = firm$equity, D = firm$default_point, T. = 1, r = firm$risk_free_rate, time = day / 252,
    method = arguments[2], grp = day, width = width, min_obs = width
  )[, "vol"]
}
used <- system.time(vols <- unlist(lapply(split(rows, rows$ticker), fit)))
writeLines(sprintf("%.17g", vols[!is.na(vols)]), arguments[4])
cat(used[["user.self"]] + used[["sys.self"]])
