ols <- function(data) {
  b <- coef(lm(data$y ~ data$X))
  list(intercept = b[[1]], coef = unname(b[-1]))
}

# The seconds that so many fits take in a loop of R's own.
plain_loop <- function(reps) {
  system.time(for (rep in seq_len(reps)) {
    X <- matrix(rnorm(500), 100)
    ols(list(X = X, y = X[, 1] + rnorm(100)))$coef[1] - 1
  })[["elapsed"]]
}

peak_megabytes <- function() {
  status <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
  as.numeric(gsub("[^0-9]", "", status)) / 1024
}
