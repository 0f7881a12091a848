# Small studies, each a design and a method. test_differential.py runs them through simstudy, and
# `plain_loop` runs them as one ordinary script.
library(survival)

frame <- function(n = 40) {
  x <- rnorm(n)
  data.frame(x, y = x + rnorm(n), event = rbinom(n, 1, plogis(x)), g = gl(4, n / 4))
}
with_column <- function(name, value, d = frame()) {
  d[[name]] <- value
  d
}
bend <- function(x) pmax(x, threshold)^2
threshold <- -0.3
coef.halved <- function(object, ...) object$coefficients / 2
setClass("Sample", representation(values = "numeric"))
setGeneric("centre", function(object) standardGeneric("centre"))
setMethod("centre", "Sample", function(object) median(object@values))
slope <- function(formula, d) coef(lm(formula, d))[-1]
study <- function(design, method, score = identity) list(design, method, score)

STUDIES <- list(
  logical_na = study(
    function() with_column("flag", sample(c(TRUE, FALSE, NA), 40, TRUE)),
    function(d) mean(d$y[d$flag], na.rm = TRUE)
  ),
  integer_na = study(
    function() sample(c(1:5, NA), 20, TRUE),
    function(k) c(is.integer(k), sum(k %/% 2L, na.rm = TRUE))
  ),
  single_integer = study(function() sample(9, 1), function(k) c(is.integer(k), k)),
  na_and_nan = study(
    function() sample(c(NA, NaN, 1), 20, TRUE),
    function(x) c(sum(is.nan(x)), sum(is.na(x)))
  ),
  texts = study(
    function() sample(c("\u00e9", "NA", NA, "B", "a"), 20, TRUE),
    function(s) c(sum(is.na(s)), sum(nchar(s), na.rm = TRUE), as.integer(factor(s[!is.na(s)]))[1:3])
  ),
  dates = study(
    function() with_column("day", as.Date("2020-01-01") + sample(99, 40)),
    function(d) slope(y ~ day, d)
  ),
  zoned_times = study(
    function() with_column("t", as.POSIXct("2021-03-01", "Asia/Tokyo") + 1e5 * runif(40)),
    function(d) mean(as.POSIXlt(d$t)$hour)
  ),
  listed_times = study(
    function() as.POSIXlt(as.POSIXct("2021-03-01", "UTC") + 1e7 * runif(5)),
    function(t) t$yday
  ),
  durations = study(
    function() with_column("stay", as.difftime(rexp(40), units = "weeks")),
    function(d) mean(as.numeric(d$stay, units = "days"))
  ),
  contrasts = study(
    function() with_column("g", C(gl(4, 10), contr.sum)),
    function(d) slope(y ~ g, d)
  ),
  ordered = study(function() with_column("g", gl(4, 10, ordered = TRUE)), function(d) slope(y ~ g, d)),
  unused_levels = study(
    function() factor(sample(c("b", NA), 9, TRUE), c("c", "b", NA), exclude = NULL),
    function(f) as.vector(table(f))
  ),
  row_names = study(
    function() frame()[sample(40, 9), ],
    function(d) as.numeric(rownames(d))
  ),
  surv_column = study(
    function() with_column("s", Surv(rexp(40), rbinom(40, 1, 0.8))),
    function(d) coxph(s ~ x, d),
    function(fit) c(coef(fit), fit$loglik)
  ),
  matrix_column = study(
    function() with_column("M", matrix(rnorm(80), 40)),
    function(d) slope(y ~ M, d)
  ),
  scaled_column = study(
    function() with_column("z", scale(rexp(40))),
    function(d) c(nrow(d), attr(d$z, "scaled:center"))
  ),
  list_column = study(
    function() with_column("visits", lapply(1:40, function(i) rnorm(rpois(1, 2)))),
    function(d) sum(lengths(d$visits) * d$x)
  ),
  series = study(
    function() ts(cumsum(rnorm(48)), start = c(2000, 3), frequency = 12),
    function(x) c(tsp(x), decompose(x)$figure[1])
  ),
  several_series = study(
    function() ts(matrix(rnorm(40), 20), start = 1990),
    function(x) colMeans(window(x, 2000))
  ),
  list_attributes = study(
    function() structure(list(rnorm(3), b = NULL), sigma = runif(1)),
    function(x) c(length(x), attr(x, "sigma") * x[[1]])
  ),
  named_array = study(
    function() array(rnorm(8), c(2, 2, 2), list(a = c("u", "v"), NULL, c("p", "q"))),
    function(a) a["v", , "q"]
  ),
  table = study(
    function() table(x = rpois(50, 1) > 0, y = rpois(50, 1) > 0),
    function(counts) fisher.test(counts),
    function(fit) fit$p.value
  ),
  complex_and_raw = study(
    function() list(z = fft(rnorm(4)), bytes = as.raw(sample(255, 3))),
    function(x) c(Mod(x$z), as.integer(x$bytes))
  ),
  sparse = study(
    function() Matrix::rsparsematrix(6, 6, 0.3),
    function(M) c(isS4(M), length(M@x), sum(M@x))
  ),
  environment = study(
    function() list2env(list(x = rnorm(3))),
    function(e) e$x <- e$x + 1
  ),
  closure = study(
    function() local({ a <- rnorm(1); function(x) a * bend(x) }),
    function(f) f(2)
  ),
  formula_in_data = study(
    function() list(d = frame(), model = y ~ bend(x)),
    function(data) slope(data$model, data$d)
  ),
  own_function_in_formula = study(
    frame,
    function(d) lm(y ~ bend(x), d),
    function(fit) predict(fit, data.frame(x = c(-1, 1)))
  ),
  lm = study(frame, function(d) lm(y ~ x + g, d), function(fit) c(confint(fit), AIC(fit))),
  glm = study(
    frame,
    function(d) glm(event ~ x, binomial, d),
    function(fit) predict(fit, data.frame(x = 1), type = "response")
  ),
  coxph = study(
    function() with_column("time", rexp(40)),
    function(d) coxph(Surv(time, event) ~ x + strata(g), d, model = TRUE),
    function(fit) c(vcov(fit), concordance(fit)$concordance)
  ),
  lmer = study(
    function() transform(frame(), y = y + 2 * as.numeric(g)),
    function(d) lme4::lmer(y ~ x + (1 | g), d),
    function(fit) c(lme4::fixef(fit), predict(fit)[1:2])
  ),
  s3 = study(
    function() structure(list(coefficients = rnorm(2)), class = "halved"),
    function(x) sapply(list(x), coef)[, 1]
  ),
  s4 = study(function() new("Sample", values = rnorm(5)), function(x) centre(x)),
  bootstrap = study(frame, function(d) replicate(3, mean(sample(d$y, replace = TRUE))))
)

# Each step notes its seed, so that the plain loop can start from the same ones.
note_seed <- function(step, name) {
  if (nzchar(Sys.getenv("SEEDS"))) {
    cat(.Random.seed, "\n", file = file.path(Sys.getenv("SEEDS"), paste(name, step)), append = TRUE)
  }
}

design <- function(name) {
  note_seed("design", name)
  list(data = STUDIES[[name]][[1]](), truth = 0)
}

method <- function(data, name) {
  note_seed("method", name)
  STUDIES[[name]][[2]](data)
}

score <- function(fit, truth, name) {
  values <- as.numeric(STUDIES[[name]][[3]](fit))
  c(values, rep(0, 12 - length(values)))
}

study_names <- function() names(STUDIES)

plain_loop <- function(folder) {
  for (name in names(STUDIES)) {
    seeds <- lapply(c("design", "method"), function(step) {
      as.matrix(read.table(file.path(folder, paste(name, step))))
    })
    for (rep in seq_len(nrow(seeds[[1]]))) {
      assign(".Random.seed", unname(seeds[[1]][rep, ]), globalenv())
      data <- design(name)$data
      assign(".Random.seed", unname(seeds[[2]][rep, ]), globalenv())
      cat(sprintf("%a", score(method(data, name), 0, name)), "\n")
    }
  }
}
