# One glmnet path for each window that lasso_glmnet.py wrote, and its choice by BIC.
# Prints, for each: the path's CPU seconds, then the chosen columns, counted from zero.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
threshold <- as.numeric(arguments[2])
most_terms <- as.numeric(arguments[3])
rows_per_term <- as.numeric(arguments[4])

for (file in sort(list.files(folder, full.names = TRUE))) {
  numbers <- readBin(file, "double", file.size(file) / 8)
  table <- matrix(numbers[-1], ncol = numbers[1], byrow = TRUE)
  factor <- table[1, -1]
  y <- table[-1, 1]
  x <- table[-1, -1]
  n <- length(y)
  began <- proc.time()
  fit <- glmnet(x, y, penalty.factor = factor, thresh = threshold, dfmax = most_terms)
  seconds <- sum((proc.time() - began)[1:2])
  bic <- n * log(1 - fit$dev.ratio) + log(n) * fit$df
  best <- which.min(ifelse(fit$df <= n / rows_per_term, bic, Inf))
  cat(seconds, which(abs(fit$beta[, best]) > 1e-12) - 1, "\n")
}
