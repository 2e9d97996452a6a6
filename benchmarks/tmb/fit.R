# Rscript fit.R LIBRARY FOLDER: fit the problem that peer.py wrote to FOLDER, and write the results there.
suppressPackageStartupMessages({
  library(Matrix)
  library(TMB)
})
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(arguments[1]))
setwd(arguments[2])

numbers <- function(name) readBin(name, "double", file.size(name) / 8)
sparse <- function(name) as(readMM(paste0(name, ".mtx")), "CsparseMatrix")
save_numbers <- function(name, values) writeBin(as.double(values), paste0(name, ".out"))

response <- numbers("response")
seen <- !is.na(response)
X <- matrix(numbers("X"), nrow = length(response), byrow = TRUE)
Z <- sparse("Z")
A <- sparse("A")
mass <- numbers("mass")
sizes <- as.integer(numbers("iid_sizes"))
is_unit <- numbers("is_unit") == 1
priors <- matrix(numbers("priors"), ncol = 3, byrow = TRUE)
data <- list(
  y = response[seen], X = X[seen, , drop = FALSE], Z = Z[seen, , drop = FALSE], A = A[seen, ],
  iid_sizes = sizes, mass = mass, C = sparse("C"), G = sparse("G"),
  prior_kinds = as.integer(priors[, 1]), prior_values = priors[, 2:3, drop = FALSE],
  range_prior = numbers("range_prior"), sd_prior = numbers("sd_prior"),
  fixed_precision = numbers("fixed_precision")
)

# Least squares on the log scale. Unit effects start at its residuals and take most of their variance.
starting_values <- function() {
  line <- lm.fit(data$X, log(data$y))
  variance <- var(line$residuals)
  effects <- numeric(sum(sizes))
  effects[rep(is_unit, sizes)] <- line$residuals
  list(
    log_shape = if (any(is_unit)) log(priors[1, 2] / priors[1, 3]) else -log(variance),
    log_precisions = -log(ifelse(is_unit, variance, min(variance, 1) / 4)),
    log_range = log(3 * data$range_prior[1]), log_sd = log(min(variance, 1) / 4) / 2,
    beta = unname(line$coefficients), effects = effects, field = numeric(length(mass))
  )
}

# About the root of each hyperparameter's curvature, which saves nlminb up to half its steps.
scales <- sqrt(c(if (any(is_unit)) 10 else sum(seen) / 2, sizes / 2, 10, 10))

seconds <- numeric()
timed <- function(stage, work) seconds[stage] <<- system.time(work)[["elapsed"]]

timed("taping", {
  model <- MakeADFun(data, starting_values(), random = c("beta", "effects", "field"),
                     DLL = basename(arguments[1]), silent = TRUE)
})
timed("nlminb", optimum <- nlminb(model$par, model$fn, model$gr, scale = scales))
timed("sdreport", report <- sdreport(model, optimum$par))
timed("predictor", {
  design <- cbind(X, Z, A)
  predictor <- as.vector(design %*% report$par.random)
})

# For the comparison only, so not timed: the sd of a few rows' predictors, given the hyperparameters.
checked <- t(design[numbers("checked_rows") + 1, ])
hessian <- model$env$spHess(model$env$last.par.best, random = TRUE)
unseen_unit <- sum(exp(-optimum$par[1 + which(is_unit)])) * !seen[numbers("checked_rows") + 1]
peak <- if (file.exists("/proc/self/status")) grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
save_numbers("peak_kilobytes", if (is.null(peak)) NaN else gsub("\\D", "", peak))
save_numbers("predictor_sd", sqrt(colSums(checked * solve(Cholesky(hessian), checked)) + unseen_unit))
save_numbers("predictor", predictor)
save_numbers("hyper", optimum$par)
save_numbers("hyper_sd", sqrt(diag(report$cov.fixed)))
save_numbers("fixed", report$par.random[seq_len(ncol(X))])
save_numbers("fixed_sd", sqrt(report$diag.cov.random[seq_len(ncol(X))]))
save_numbers("seconds", seconds)
save_numbers("search", c(optimum$convergence == 0 && report$pdHess, optimum$evaluations))
