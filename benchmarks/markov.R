# Fits the file's histories with a formula, and with errors to neighbouring ratings if it has the column "new", or
# with repairs if it has the column "repairs". All repairs from one rating then share their covariates' effects.
# Prints the seconds taken and the log-likelihood.
suppressMessages(library(msm))
visits <- read.csv(commandArgs(TRUE)[1])
rates <- errors <- matrix(0, max(visits$rating), max(visits$rating))
rates[col(rates) == row(rates) + 1] <- 0.15
errors[abs(col(errors) - row(errors)) == 1] <- 0.1
formula <- as.formula(commandArgs(TRUE)[2])
control <- list(fnscale = nrow(visits), reltol = 1e-10, maxit = 1000)
seconds <- system.time(
  fit <- suppressWarnings(if ("new" %in% names(visits)) {
    msm(rating ~ time, asset, visits, rates, ematrix = errors, obstrue = new, covariates = formula, control = control)
  } else if ("repairs" %in% names(visits)) {
    rates[lower.tri(rates)] <- 0.03
    moves <- which(t(rates) > 0, arr.ind = TRUE)  # In msm's order: the columns are the target and the source.
    effect <- paste(moves[, 2], moves[, 1] > moves[, 2])
    shared <- sapply(all.vars(formula), function(name) match(effect, unique(effect)), simplify = FALSE)
    msm(rating ~ time, asset, visits, rates, covariates = formula, constraint = shared, control = control)
  } else {
    msm(rating ~ time, asset, visits, rates, covariates = formula, control = control)
  })
)[["elapsed"]]
cat(seconds, sprintf("%.6f", -fit$minus2loglik / 2))
