# Times cv.glmnet at its default tolerance. Arguments: folder, mode, family, calls, budget.
suppressMessages(library(glmnet))
args <- commandArgs(trailingOnly = TRUE)
setwd(args[1])
read <- function(name) readBin(name, "double", file.size(name) / 8)
y <- read("y")
X <- matrix(read("X"), nrow = length(y))
fold <- read("fold") + 1
lambdas <- read("lambdas")

fit <- function(X, lambdas) {
  cv.glmnet(X, y, family = args[3], lambda = lambdas, foldid = fold, type.gaussian = args[2])
}
invisible(fit(X[, 1:2], lambdas[1:2])) # R loads code on first use

seconds <- c()
while (length(seconds) < as.numeric(args[4]) || sum(seconds) < as.numeric(args[5])) {
  start <- Sys.time()
  found <- fit(X, lambdas)
  seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
}

writeBin(seconds, "seconds")
writeBin(as.vector(found$glmnet.fit$a0), "intercept")
writeBin(as.vector(found$glmnet.fit$beta), "coef")
writeBin(as.vector(found$cvm), "curve")
