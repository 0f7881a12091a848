# The estimates of a fitted model or a test, with the errors, 95% limits and p-values that its
# summary() reports. docs/fits.md says which objects count.

# The parts of a fit, with the names of its `terms`; NULL if the object is no model.
fit_parts <- function(fit, warnings) {
  read <- if (inherits(fit, "htest")) test_parts else model_parts
  parts <- tryCatch(suppressWarnings(suppressMessages(read(fit))), error = function(e) NULL)
  if (is.null(parts)) return(NULL)
  terms <- as.list(names(parts$estimate))
  numbers <- lapply(Filter(length, parts), as.vector, mode = "double")
  c(numbers, list(terms = terms, converged = has_converged(fit, warnings)))
}

model_parts <- function(fit) {
  if (!is.object(fit) || (is.list(fit) && !is.null(fit[["estimate"]]) && !is.null(fit[["se"]]))) {
    return(NULL)
  }
  estimate <- fixed_effects(fit)
  if (!is.numeric(estimate) || !length(estimate) || !is.null(dim(estimate))) return(NULL)
  covariance <- as.matrix(generic("vcov", fit)(fit))
  se <- sqrt(diag(covariance))
  # Some models list further parameters in their covariance, and some leave out aliased terms.
  is_named <- !is.null(names(estimate)) && any(names(estimate) %in% names(se))
  if (length(se) != length(estimate)) se <- se[if (is_named) names(estimate) else seq_along(estimate)]
  df <- degrees_of_freedom(fit)
  used_df <- if (is.null(df)) Inf else df
  margin <- stats::qt(0.975, used_df) * se
  list(
    estimate = estimate,
    se = se,
    df = if (!is.null(df)) rep_len(df, length(estimate)),
    lower = estimate - margin,
    upper = estimate + margin,
    pvalue = 2 * stats::pt(-abs(estimate / se), used_df)
  )
}

# An S4 model may have its method in the generic of stats4, as those of mle() do.
generic <- function(name, fit) {
  is_formal <- isS4(fit) && methods::isGeneric(name) && methods::hasMethod(name, class(fit))
  if (is_formal) methods::getGeneric(name) else getExportedValue("stats", name)
}

# coef() of a mixed model gives a row for each group.
fixed_effects <- function(fit) {
  if (inherits(fit, c("merMod", "lme"))) nlme::fixef(fit) else generic("coef", fit)(fit)
}

# Those of the t distribution by which summary() tests the coefficients; NULL for the normal.
degrees_of_freedom <- function(fit) {
  if (inherits(fit, "lmerModLmerTest")) return(stats::coef(summary(fit))[, "df"])
  if (inherits(fit, "lme")) return(fit$fixDF$X)
  if (inherits(fit, "gls")) return(fit$dims$N - fit$dims$p)
  if (inherits(fit, "glm") && !inherits(fit, "svyglm")) {
    has_known_scale <- inherits(fit, "negbin") || fit$family$family %in% c("binomial", "poisson")
    if (has_known_scale) return(NULL)
  }
  df <- if (inherits(fit, c("lm", "nls"))) stats::df.residual(fit)
  if (isTRUE(df > 0)) df
}

# A test of two groups gives an estimate for each, and its interval is for their difference.
test_parts <- function(fit) {
  estimate <- unname(fit$estimate)
  if (length(estimate) == 2 && length(fit$conf.int)) estimate <- estimate[1] - estimate[2]
  if (length(estimate) != 1) estimate <- NULL
  list(
    estimate = estimate,
    se = fit$stderr,
    df = if (length(fit$stderr)) fit$parameter[1],
    lower = fit$conf.int[1],
    upper = fit$conf.int[2],
    pvalue = fit$p.value
  )
}

has_converged <- function(fit, warnings) {
  if (inherits(fit, "merMod")) {
    report <- fit@optinfo$conv
    return(all(report$opt == 0) && !any(grepl("failed to converge", report$lme4$messages)))
  }
  # These keep no flag, and say so only in a warning.
  if (inherits(fit, c("coxph", "survreg"))) return(!any(grepl("did not converge", warnings)))
  if (!is.list(fit)) return(TRUE)
  flags <- c(fit[["converged"]], fit[["convInfo"]][["isConv"]], fit[["convergence"]] == 0)
  isTRUE(all(as.logical(flags)))
}
