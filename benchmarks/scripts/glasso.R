# Times glasso along a grid at its default threshold, cold or warm, whichever is quicker.
suppressMessages(library(glasso))
setwd(commandArgs(trailingOnly = TRUE)[1])
read <- function(name) readBin(name, "double", file.size(name) / 8)
S <- read("S")
S <- matrix(S, nrow = sqrt(length(S)))
lambdas <- read("lambdas")

path <- function(warm) {
  fit <- NULL
  lapply(lambdas, function(rho) {
    start <- if (warm && !is.null(fit)) "warm" else "cold"
    fit <<- glasso(S, rho, penalize.diagonal = FALSE, start = start, w.init = fit$w, wi.init = fit$wi)
    fit$wi
  })
}

best <- Inf
for (warm in rep(c(FALSE, TRUE), 4)) {
  start <- Sys.time()
  found <- path(warm)
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  if (seconds < best) {
    best <- seconds
    precision <- unlist(found)
  }
}
writeBin(best, "seconds")
writeBin(precision, "precision")
