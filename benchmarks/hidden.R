# Fits the file's histories with errors to neighbouring ratings. Prints the seconds taken and the log-likelihood.
suppressMessages(library(msm))
visits <- read.csv(commandArgs(TRUE)[1])
rates <- errors <- matrix(0, 4, 4)
rates[col(rates) == row(rates) + 1] <- 0.15
errors[abs(col(errors) - row(errors)) == 1] <- 0.1
seconds <- system.time(
  fit <- suppressWarnings(msm(
    rating ~ time, subject = asset, data = visits, qmatrix = rates, ematrix = errors, obstrue = new,
    covariates = ~x, control = list(fnscale = nrow(visits), reltol = 1e-10, maxit = 1000)
  ))
)[["elapsed"]]
cat(seconds, sprintf("%.6f", -fit$minus2loglik / 2))
