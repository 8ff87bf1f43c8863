# Writes values.csv. From the project's root:
#   python -m tests.peers.survey_data | Rscript tests/peers/r_survey/reference.R
suppressMessages(library(survey))
d <- read.csv(file("stdin"))
d$event <- as.numeric(d$event == "True")

given <- function(prefix, type, ...) {
  columns <- d[grep(paste0("^", prefix, "[0-9]"), names(d))]
  svrepdesign(data = d, weights = ~w, repweights = columns, type = type, mse = TRUE, ...)
}
clusters <- svydesign(~c, strata = ~h, weights = ~w, nest = TRUE, data = d)
set.seed(1)
designs <- list(
  clusters = clusters,
  finite = svydesign(~c, strata = ~h, weights = ~w, fpc = ~N, nest = TRUE, data = d),
  rows = svydesign(~1, weights = ~w, data = d),
  rescaled = as.svrepdesign(clusters, type = "subbootstrap", replicates = 20000),
  brr = given("brr", "BRR"),
  fay = given("fay", "Fay", rho = 0.5),
  sdr = given("sdr", "successive-difference"),
  jk1 = given("jk", "JK1", scale = 13 / 14),
  jk2 = given("jkn", "other", scale = 1, rscales = rep(1, 14)),
  bootstrap = given("fay", "bootstrap"),
  custom = given("jkn", "JKn", rscales = rep((1:4) / (2:5), 2:5))
)

# A quantile's replicates need a function of the weights, as svyquantile() inverts an interval.
median_of <- function(w, data) {
  sorted <- order(data$y)
  reached <- cumsum(w[sorted]) / sum(w)
  y <- data$y[sorted]
  (y[which(reached >= 0.5 - 1e-12)[1]] + y[which(reached > 0.5 + 1e-12)[1]]) / 2
}
statistics <- list(
  mean = function(s) svymean(~y, s),
  total = function(s) svytotal(~y, s),
  domain_mean = function(s) svymean(~y, subset(s, dom == 1)),
  domain_total = function(s) svytotal(~y, subset(s, dom == 1)),
  ratio = function(s) svyratio(~y, ~x, s),
  slope = function(s) svyglm(y ~ x, s),
  logistic = function(s) {
    svyglm(event ~ x, s, family = quasibinomial(), control = list(epsilon = 1e-13))
  },
  difference = function(s) svyglm(y ~ dom, s),
  median = function(s) if (inherits(s, "svyrep.design")) withReplicates(s, median_of)
)

rows <- list()
for (design in names(designs)) for (statistic in names(statistics)) {
  found <- statistics[[statistic]](designs[[design]])
  if (is.null(found)) next
  rows[[length(rows) + 1]] <- data.frame(
    design, statistic, estimate = tail(c(coef(found)), 1), se = tail(c(SE(found)), 1),
    dof = if (startsWith(statistic, "domain")) degf(subset(designs[[design]], dom == 1))
          else degf(designs[[design]])
  )
}
levels <- c(0.1, 0.25, 0.5, 0.75, 0.9)
quantiles <- coef(svyquantile(~y, clusters, levels, qrule = "school"))
rows[[length(rows) + 1]] <- data.frame(
  design = "clusters", statistic = paste("quantile", levels), estimate = quantiles, se = NA, dof = NA
)
write.csv(do.call(rbind, rows), "tests/peers/r_survey/values.csv", row.names = FALSE, quote = FALSE)
