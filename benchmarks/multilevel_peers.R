# The R side of multilevel.py: Rscript multilevel_peers.R SCALED.csv
# Prints one line for each fit: its name, seconds and log-likelihood.
suppressMessages({library(lme4); library(glmmTMB)})
cardholders <- read.csv(commandArgs(trailingOnly = TRUE)[1])
inputs <- setdiff(names(cardholders), c("default", "cluster"))
with_random <- function(part) reformulate(c(inputs, part), "default")
report <- function(name, fit) {
  seconds <- system.time(model <- fit)[["elapsed"]]
  cat(name, seconds, format(-model_loss(model), digits = 12), "\n")
}
# glmmTMB's logLik is NA at a boundary, where its objective is still valid.
model_loss <- function(model) {
  if (inherits(model, "glmmTMB")) model$fit$objective else -as.numeric(logLik(model))
}
report("lme4", glmer(with_random("(1 | cluster)"), cardholders, binomial, nAGQ = 20))
report("glmmTMB", glmmTMB(with_random("(1 + enquiries | cluster)"), cardholders, binomial))
