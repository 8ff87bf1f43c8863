# Writes two_steps.csv. From the project's root:
#   python -m tests.peers.survey_data | Rscript tests/peers/r_survey/two_steps.R
suppressMessages(library(survey))
d <- read.csv(file("stdin"))
d$event <- as.numeric(d$event == "True")
d$big <- as.numeric(d$x > 18)

given <- function(prefix, type, ...) {
  columns <- d[grep(paste0("^", prefix, "[0-9]"), names(d))]
  svrepdesign(data = d, weights = ~w, repweights = columns, type = type, mse = TRUE, ...)
}
designs <- list(
  fay = given("fay", "Fay", rho = 0.5),
  jk1 = given("jk", "JK1", scale = 13 / 14),
  custom = given("jkn", "JKn", rscales = rep((1:4) / (2:5), 2:5))
)

dom <- data.frame(dom = 0:1, Freq = c(1700, 800))
big <- data.frame(big = 0:1, Freq = c(1300, 1200))
totals <- c(2500, 800, 46000)
calibrations <- list(
  none = identity,
  one = function(s) postStratify(s, ~dom, dom),
  two = function(s) rake(s, list(~dom, ~big), list(dom, big), list(maxit = 200, epsilon = 1e-13)),
  number = function(s) {
    calibrate(s, ~ dom + x, totals, calfun = "raking", epsilon = 1e-13, compress = FALSE)
  },
  linear = function(s) calibrate(s, ~ dom + x, totals, calfun = "linear", compress = FALSE)
)

adjusted <- function(formula, family) function(s) withReplicates(s, function(w, data) {
  data$own <- w / mean(w)
  fit <- glm(formula, family, data, own, control = list(epsilon = 1e-13))
  as_if <- function(group) weighted.mean(predict(fit, transform(data, dom = group), "response"), w)
  as_if(1) - as_if(0)
})
statistics <- list(
  mean = function(s) svymean(~y, s),
  total = function(s) svytotal(~y, s),
  domain_mean = function(s) svymean(~y, subset(s, dom == 1)),
  ratio = function(s) svyratio(~y, ~x, s),
  slope = function(s) svyglm(y ~ x, s),
  logistic = function(s) {
    svyglm(event ~ x, s, family = quasibinomial(), control = list(epsilon = 1e-13))
  },
  adjusted_difference = adjusted(y ~ dom * x, gaussian()),
  adjusted_risk = adjusted(event ~ dom + x, quasibinomial())
)

rows <- list()
for (design in names(designs)) for (margins in names(calibrations)) {
  calibrated <- calibrations[[margins]](designs[[design]])
  for (statistic in names(statistics)) {
    found <- statistics[[statistic]](calibrated)
    rows[[length(rows) + 1]] <- data.frame(
      design, margins, statistic, estimate = tail(c(coef(found)), 1), se = tail(c(SE(found)), 1)
    )
  }
}
write.csv(do.call(rbind, rows), "tests/peers/r_survey/two_steps.csv", row.names = FALSE, quote = FALSE)
