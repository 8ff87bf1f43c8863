# Writes the figures of R's boot package that tests/peers/test_r_boot.py compares with.
# Run it in this folder: Rscript reference.R
library(boot)

data <- read.csv("data.csv")
resamples <- 200000
rows <- list()
record <- function(case, quantity, value) {
  rows[[length(rows) + 1]] <<- data.frame(case, quantity, value = signif(value, 8))
}
limits <- function(case, method, pair) record(case, paste0(method, c("_lower", "_upper")), pair)
last_two <- function(x) tail(as.vector(x), 2)

moments <- function(case, b) {
  record(case, c("estimate", "bias", "se"), c(b$t0[1], mean(b$t[, 1]) - b$t0[1], sd(b$t[, 1])))
}

# Each statistic returns its value and its delta-method variance. `dof` and `inflation` give the
# wider nominal level at which boot.ci returns an expanded interval.
intervals <- function(case, statistic, dof, inflation, strata = rep(1, nrow(data)), link = NULL) {
  set.seed(1)
  b <- boot(data, statistic, resamples, strata = strata)
  moments(case, b)
  influence <- empinf(data = data, statistic = statistic, type = "jack", stype = "i", strata = strata)
  # empinf scales each stratum's values by its size; boot.ci then weighs all strata alike.
  own <- (influence - ave(influence, strata)) / ave(influence, strata, FUN = length)
  ci <- function(type, conf = 0.95, ...) last_two(boot.ci(b, conf, type, ...)[[4]])
  wider <- 2 * pnorm(sqrt(inflation) * qt(0.975, dof)) - 1
  limits(case, "percentile", ci("perc"))
  limits(case, "basic", ci("basic"))
  limits(case, "normal_less_bias", ci("norm"))
  limits(case, "t", b$t0[1] + c(-1, 1) * qt(0.975, dof) * sd(b$t[, 1]))
  limits(case, "bc", ci("bca", L = c(-1, 1)))
  limits(case, "bca", ci("bca", L = own))
  limits(case, "expanded_percentile", ci("perc", wider))
  limits(case, "expanded_bca", ci("bca", wider, L = own))
  limits(case, "studentized", do.call(ci, c(list("stud"), link)))
}

n <- nrow(data)
intervals("mean", function(d, i) c(mean(d$y[i]), var(d$y[i]) / n), n - 1, n / (n - 1))
limits("mean", "classical", t.test(data$y)$conf.int)

intervals("ratio", function(d, i) {
  r <- mean(d$y[i]) / mean(d$x[i])
  c(r, var(d$y[i] - r * d$x[i]) / n / mean(d$x[i])^2)
}, n - 1, n / (n - 1))

intervals("variance", function(d, i) {
  squares <- (d$y[i] - mean(d$y[i]))^2
  c(mean(squares), var(squares) / n)
}, n - 1, n / (n - 1), link = list(h = log, hdot = function(v) 1 / v, hinv = exp))

intervals("correlation", function(d, i) {
  u <- scale(d$x[i]) * sqrt(n / (n - 1))
  v <- scale(d$y[i]) * sqrt(n / (n - 1))
  r <- mean(u * v)
  c(r, var(u * v - r * (u^2 + v^2) / 2) / n)
}, n - 1, n / (n - 1), link = list(h = atanh, hdot = function(r) 1 / (1 - r^2), hinv = tanh))
limits("correlation", "classical", cor.test(data$x, data$y)$conf.int)

group <- factor(data$group)
sizes <- table(group)
intervals("strata", function(d, i) {
  c(mean(d$y[i]), sum(sizes * tapply(d$y[i], group[i], var)) / n^2)
}, n - 2, n / (n - 2), group)

fewest <- min(sizes)
intervals("difference", function(d, i) {
  c(diff(tapply(d$y[i], group[i], mean)), sum(tapply(d$y[i], group[i], var) / sizes))
}, fewest - 1, fewest / (fewest - 1), group)
limits("difference", "classical", -rev(t.test(y ~ group, data)$conf.int))

blocks <- list(
  stationary = list(sim = "geom"),
  circular = list(sim = "fixed", endcorr = TRUE),
  moving = list(sim = "fixed", endcorr = FALSE)
)
for (kind in names(blocks)) {
  set.seed(1)
  b <- do.call(tsboot, c(list(data$series, mean, resamples, l = 6), blocks[[kind]]))
  moments(kind, b)
  limits(kind, "percentile", last_two(boot.ci(b, type = "perc")$percent))
}

write.csv(do.call(rbind, rows), "values.csv", row.names = FALSE, quote = FALSE)
cat(R.version.string, "with boot", format(packageVersion("boot")), "\n")
