# Writes surveys.csv: the estimates of R's svyglm on two real surveys. Run it in the folder tests.
library(survey)
nhanes <- read.csv("data/nhanes.csv.gz")
schools <- read.csv("data/schools.csv.gz")
fits <- list(
  nhanes = svyglm(
    HI_CHOL ~ race + agecat + RIAGENDR,
    svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~w, nest = TRUE, data = nhanes),
    family = quasibinomial
  ),
  schools = svyglm(api00 ~ ell + meals + mobility, svydesign(~1, strata = ~stype, weights = ~w, data = schools))
)
rows <- lapply(names(fits), function(name) {
  fit <- fits[[name]]
  ends <- confint(fit)
  data.frame(survey = name, term = names(coef(fit)), estimate = coef(fit), error = SE(fit), lower = ends[, 1], upper = ends[, 2])
})
write.csv(do.call(rbind, rows), "reference/surveys.csv", row.names = FALSE)
