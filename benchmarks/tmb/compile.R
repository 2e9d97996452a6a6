# Rscript compile.R TEMPLATE.cpp: build the template beside itself.
template <- commandArgs(trailingOnly = TRUE)[1]
quit(status = TMB::compile(template, flags = "-O2", framework = "TMBad", safebounds = FALSE, openmp = FALSE))
