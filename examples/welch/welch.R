two_groups <- function(n, sd_ratio, effect = 0) {
  group <- factor(rep(c("small", "large"), c(n, 3 * n)))
  y <- rnorm(4 * n, effect * (group == "small"), ifelse(group == "small", sd_ratio, 1))
  list(data = data.frame(y, group), truth = effect)
}

t_test <- function(data, var.equal = FALSE) t.test(y ~ group, data, var.equal = var.equal)

permutation <- function(data, shuffles = 99) {
  small <- data$group == "small"
  gap <- function(y) abs(mean(y[small]) - mean(y[!small]))
  as_large <- replicate(shuffles, gap(sample(data$y))) >= gap(data$y)
  list(p.value = (1 + sum(as_large)) / (1 + shuffles))
}

rejects <- function(fit, truth) fit$p.value <= 0.05
