# Simulates composites_data.csv, and writes other software's estimates for it to composites.csv.
# Run it in this folder. The truncated count is fitted by optim; the rest by nnet, glm and mgcv.
set.seed(1)
n <- 600
d <- data.frame(a = round(rnorm(n), 3), b = round(runif(n, -1, 1), 3))
any <- rbinom(n, 1, plogis(0.3 + 0.8 * d$b))
mu <- exp(0.8 + 0.4 * d$a)
eta <- cbind(0, 0.3 + 0.8 * d$a, -0.4 + d$b - 0.3 * d$a)
d$categorical <- c("first", "second", "third")[apply(exp(eta), 1, function(p) sample(3, 1, prob = p))]
d$hurdle_negative_binomial <- any * qnbinom(runif(n, dnbinom(0, 2, mu = mu)), 2, mu = mu)
d$hurdle_gamma <- signif(any * rgamma(n, 3, 3 / mu), 4)
d$beta <- signif(rbeta(n, 10 * plogis(0.5 * d$a - 0.4), 10 * plogis(0.4 - 0.5 * d$a)), 4)
d$gaussian <- round(rnorm(n, 1 + 0.5 * d$a, exp(0.6 * d$b - 0.2 * d$a)), 3)
write.csv(d, "composites_data.csv", row.names = FALSE, quote = FALSE)

rows <- function(case, part, estimate, error, term = c("intercept", "u(a)", "u(b)")) {
  data.frame(case, part, term, estimate = signif(unname(estimate), 5), error = signif(unname(error), 5))
}
of_glm <- function(case, part, model) rows(case, part, coef(model), sqrt(diag(vcov(model))))

multinomial <- summary(nnet::multinom(categorical ~ a + b, d, trace = FALSE))
zeros <- glm(any ~ a + b, binomial, d)
some <- d[any == 1, ]
truncated <- optim(c(0, 0, 0, 0), function(p) {
  m <- exp(p[1] + p[2] * some$a + p[3] * some$b)
  -sum(dnbinom(some$hurdle_negative_binomial, exp(p[4]), mu = m, log = TRUE) - log1p(-dnbinom(0, exp(p[4]), mu = m)))
}, method = "BFGS", hessian = TRUE)
library(mgcv)
scatter <- gam(list(gaussian ~ a + b, ~ a + b), family = gaulss(b = 0), data = d)

write.csv(rbind(
  rows("categorical", "second", multinomial$coefficients[1, ], multinomial$standard.errors[1, ]),
  rows("categorical", "third", multinomial$coefficients[2, ], multinomial$standard.errors[2, ]),
  of_glm("hurdle_negative_binomial", "zeros", zeros),
  rows("hurdle_negative_binomial", "amount", truncated$par[1:3], sqrt(diag(solve(truncated$hessian)))[1:3]),
  of_glm("hurdle_gamma", "zeros", zeros),
  of_glm("hurdle_gamma", "amount", glm(hurdle_gamma ~ a + b, Gamma("log"), some)),
  of_glm("beta", "mean", gam(beta ~ a + b, family = betar, data = d)),
  rows("gaussian", "mean", coef(scatter)[1:3], sqrt(diag(vcov(scatter)))[1:3]),
  rows("gaussian", "spread", coef(scatter)[5:6], sqrt(diag(vcov(scatter)))[5:6], c("u(a)", "u(b)"))
), "composites.csv", row.names = FALSE, quote = FALSE)
