# Rscript shared_field.R LIBRARY FOLDER: fit the problem that shared_field.py wrote to FOLDER, and answer there.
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

data <- c(
  sapply(c("counts", "sizes", "mass", "rates", "scale_prior", "fixed_precision"), numbers, simplify = FALSE),
  sapply(c("A", "C", "G"), sparse, simplify = FALSE)
)
data$X <- matrix(numbers("X"), nrow = nrow(data$A), byrow = TRUE)
start <- as.list(setNames(numbers("start"), c("log_range", "log_sd", "log_shape", "scale")))
start <- c(start, list(beta = numbers("slopes"), field = numeric(ncol(data$A))))

# About the root of each hyperparameter's curvature, which saves nlminb steps.
scales <- c(10, 10, sqrt(length(data$sizes) / 2), sqrt(length(data$sizes)))
seconds <- system.time({
  model <- MakeADFun(data, start, random = c("beta", "field"), DLL = basename(arguments[1]), silent = TRUE)
  optimum <- nlminb(model$par, model$fn, model$gr, scale = scales)
  report <- sdreport(model, optimum$par)
})[["elapsed"]]

# For the comparison only, so not timed: a few rows' predictors, with their sd given the hyperparameters.
rows <- numbers("checked_rows") + 1
multipliers <- ifelse(rows > length(data$counts), optimum$par[["scale"]], 1)
checked <- t(cbind(data$X[rows, ], multipliers * data$A[rows, ]))
hessian <- model$env$spHess(model$env$last.par.best, random = TRUE)
save_numbers("predictor_sd", sqrt(colSums(checked * solve(Cholesky(hessian), checked))))
save_numbers("predictor", as.vector(report$par.random %*% checked))
save_numbers("hyper", optimum$par)
save_numbers("hyper_sd", sqrt(diag(report$cov.fixed)))
save_numbers("fixed", report$par.random[seq_len(ncol(data$X))])
save_numbers("fixed_sd", sqrt(report$diag.cov.random[seq_len(ncol(data$X))]))
save_numbers("search", c(optimum$convergence == 0 && report$pdHess, seconds))
