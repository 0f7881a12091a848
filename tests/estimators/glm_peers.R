# Writes glm_peers.json, beside this file: Rscript glm_peers.R (glmnet 4.1-6, glasso 1.11).
suppressMessages({library(glmnet); library(glasso)})
set.seed(1)
X <- round(matrix(rnorm(45 * 5), 45) %*% chol(0.5^abs(outer(1:5, 1:5, "-"))), 2)
responses <- list(binomial = rbinom(45, 1, plogis(2 * X[, 1] - X[, 3])), poisson = rpois(45, exp(X[, 1])))
lambdas <- c(0.3, 0.1, 0.03, 0.01)
fold <- rep_len(1:4, 45)
entry <- function(name, x) sprintf('"%s": [%s]', name, paste(signif(as.vector(x), 11), collapse = ", "))
entries <- c(entry("X", t(X)), entry("lambdas", lambdas))
glmnet.control(epsnr = 1e-14, mxitnr = 500)
for (family in names(responses)) {
  fit <- cv.glmnet(X, responses[[family]], family = family, lambda = lambdas, foldid = fold, thresh = 1e-22)
  found <- list(y = responses[[family]], coef = as.matrix(coef(fit$glmnet.fit)), cvm = fit$cvm, cvsd = fit$cvsd)
  entries <- c(entries, mapply(entry, paste(family, names(found)), found))
}
for (rows in c(45, 4)) {
  path <- sapply(lambdas, function(rho) glasso(cor(X[1:rows, ]), rho, penalize.diagonal = FALSE, thr = 1e-13)$wi)
  entries <- c(entries, entry(paste("glasso", rows), path))
}
writeLines(c("{", paste(entries, collapse = ",\n"), "}"), "glm_peers.json")
