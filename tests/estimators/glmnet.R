# Writes the data and glmnet's numbers for test_glmnet.py:  Rscript glmnet.R > glmnet.json
suppressMessages(library(glmnet))
glmnet.control(epsnr = 1e-14, mxitnr = 100) # for family = gaussian()
set.seed(1)

draw <- function(n, p) {
  Z <- matrix(rnorm(n * p), n) + 0.7 * rnorm(n)
  X <- sweep(Z + 1, 2, exp(rnorm(p)), "*")
  list(X = round(X, 2), y = round(3 + drop(Z[, 1:3] %*% c(2, -1.5, 1)) + rnorm(n), 2))
}
data <- list(tall = draw(40, 6), wide = draw(15, 20))
lambda <- round(2 * 0.6^(0:9), 4)
weights <- c(0, 2, 0.5, 1, Inf, 3)
equal <- sample(rep(1:5, 8))
unequal <- sample(rep(1:4, c(4, 7, 12, 17)))

path <- function(set, ...) {
  fit <- glmnet(data[[set]]$X, data[[set]]$y, lambda = lambda, thresh = 1e-24, maxit = 1e7, ...)
  list(intercept = fit$a0, coef = t(as.matrix(fit$beta)))
}
curve <- function(set, fold, ...) {
  fit <- cv.glmnet(data[[set]]$X, data[[set]]$y, lambda = lambda, foldid = fold,
                   thresh = 1e-24, maxit = 1e7, ...)
  list(fold = fold, mean = fit$cvm, se = fit$cvsd, min = fit$lambda.min, "1se" = fit$lambda.1se)
}
numbers <- list(
  version = as.character(packageVersion("glmnet")), data = data, lambda = lambda,
  paths = list(
    tall = path("tall"),
    wide = path("wide"),
    unscaled = path("tall", standardize = FALSE),
    no_intercept = path("tall", intercept = FALSE),
    weights = path("tall", penalty.factor = weights),
    net_tall = path("tall", alpha = 0.4),
    net_wide = path("wide", alpha = 0.4),
    net_weights = path("tall", alpha = 0.4, penalty.factor = weights)
  ),
  curves = list(
    equal = curve("tall", equal),
    unequal = curve("tall", unequal),
    wide = curve("wide", rep(1:5, 3)),
    leave_one_out = curve("tall", 1:40, grouped = FALSE),
    weights = curve("tall", unequal, penalty.factor = weights),
    net = curve("tall", unequal, alpha = 0.4, family = gaussian())
  )
)

json <- function(x) {
  if (is.list(x)) {
    return(paste0("{", paste0('"', names(x), '": ', sapply(x, json), collapse = ",\n"), "}"))
  }
  if (is.character(x)) return(paste0('"', x, '"'))
  items <- if (is.matrix(x)) apply(x, 1, json) else sprintf("%.11g", x)
  if (length(x) == 1) items else paste0("[", paste(items, collapse = ","), "]")
}
cat(json(numbers), "\n", sep = "")
