# Rscript space_time.R LIBRARY FOLDER: fit the problem that space_time.py wrote to FOLDER, and answer there.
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

y <- numbers("y")
data <- list(
  tweedie = as.integer(numbers("tweedie")), y = y, X = matrix(numbers("X"), nrow = length(y), byrow = TRUE),
  A = sparse("A"), mass = numbers("mass"), C = sparse("C"), G = sparse("G"), rates = numbers("rates"),
  fixed_precision = numbers("fixed_precision")
)
start <- as.list(setNames(numbers("start"), c("log_noise", "logit_power", "log_range", "logit_rho", "log_sd")))
start <- c(start, list(beta = numeric(ncol(data$X)), field = numeric(ncol(data$A))))
unused <- c(if (!data$tweedie) "logit_power", if (ncol(data$A) == length(data$mass)) "logit_rho")

seconds <- system.time({
  model <- MakeADFun(data, start, map = sapply(unused, function(name) factor(NA), simplify = FALSE),
                     random = c("beta", "field"), DLL = basename(arguments[1]), silent = TRUE)
  optimum <- nlminb(model$par, model$fn, model$gr, scale = 10)
  report <- sdreport(model, optimum$par)
})[["elapsed"]]

# For the comparison only, so not timed: a few rows' predictors, with their sd given the hyperparameters.
checked <- t(cbind(data$X, data$A)[numbers("checked_rows") + 1, ])
hessian <- model$env$spHess(model$env$last.par.best, random = TRUE)
save_numbers("predictor_sd", sqrt(colSums(checked * solve(Cholesky(hessian), checked))))
save_numbers("predictor", as.vector(report$par.random %*% checked))
save_numbers("hyper", optimum$par)
save_numbers("hyper_sd", sqrt(diag(report$cov.fixed)))
save_numbers("fixed", report$par.random[seq_len(ncol(data$X))])
save_numbers("fixed_sd", sqrt(report$diag.cov.random[seq_len(ncol(data$X))]))
save_numbers("search", c(optimum$convergence == 0 && report$pdHess, seconds))
