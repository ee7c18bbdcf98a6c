suppressMessages(library(glmmTMB))

# TMB records every product of two entries in a row of the basis, so the rows must be sparse.
NEAREST_KNOTS <- 4

# Krige each household from its nearest knots. The weights hardly depend on the range.
kriging_weights <- function(km, knot_km, range_km) {
  t(apply(km, 1, function(apart) {
    near <- order(apart)[1:NEAREST_KNOTS]
    weights <- solve(exp(-3 * knot_km[near, near] / range_km), exp(-3 * apart[near] / range_km))
    replace(0 * apart, near, weights)
  }))
}

job <- function(p) {
  home <- p$home + 1
  knots <- numFactor(p$knot_plane_km)
  records <- data.frame(
    caught = p$caught, nights = p$nights, home = factor(home), study = factor(1),
    month = factor(p$month, 0:max(p$month)), knot = knots[apply(p$km, 1, which.min)[home]]
  )
  records$x <- p$design[, -1]
  records$zero_x <- p$zero_design[, -1]
  model <- glmmTMB(
    caught ~ x + offset(log(nights)) + exp(0 + knot | study) + ar1(0 + month | study) + (1 | home),
    data = records, family = nbinom2, ziformula = ~zero_x, doFit = FALSE,
    priors = data.frame(
      prior = c("normal(0, 5)", "normal(0, 2.5)"), coef = c("(Intercept)", ""),
      class = rep(c("fixef", "fixef_zi"), each = 2)
    )
  )
  # The formula gives each household its nearest knot's effect. Put the basis in the place of that.
  stopifnot(length(unique(records$knot)) == length(knots))
  basis <- kriging_weights(p$km, p$knot_km, exp(mean(p$log_range_bounds)))[home, order(knots)]
  others <- model$data.tmb$Z[, -seq_along(knots)]
  model$data.tmb$Z <- as(cbind(Matrix::Matrix(basis, sparse = TRUE), others), "TsparseMatrix")

  fit <- fitTMB(model)
  stopifnot(fit$fit$convergence == 0, fit$sdr$pdHess)
  found <- fit$fit$par
  coefficients <- names(found) %in% c("beta", "betazi")
  theta <- found[names(found) == "theta"]
  autocorrelation <- theta[[4]] / sqrt(1 + theta[[4]]^2)
  list(
    coefficients = found[coefficients],
    standard_errors = sqrt(diag(fit$sdr$cov.fixed))[coefficients],
    estimates = list(
      spatial_variance = exp(2 * theta[[1]]),
      month_variance = exp(2 * theta[[3]]) * (1 - autocorrelation^2), # of the innovations
      household_variance = exp(2 * theta[[5]]),
      range_km = 3 * exp(theta[[2]]),
      autocorrelation = autocorrelation,
      dispersion = sigma(fit)
    )
  )
}
